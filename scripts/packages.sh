# shellcheck shell=bash
# The Debian packages that Secant needs. Source this file, then:
#
#     packages_install "${BUILD_PACKAGES[@]}"

# libdpdk-dev depends on every librte-* driver, net_memif and net_af_packet among them.
BUILD_PACKAGES=(
    binutils gcc help2man libc6-dev meson ninja-build pkg-config
    libconfig-dev libdpdk-dev libjansson-dev libsqlite3-dev libssl-dev libusrsctp-dev
    libexpat1-dev libisal-dev libmicrohttpd-dev libpq-dev libsystemd-dev
)
BENCH_PACKAGES=(
    erlang-base erlang-dev erlang-diameter freediameter-extensions freediameterd iproute2
    libfreediameter-dev linux-perf openssl postgresql python3
)
LINT_PACKAGES=(clang-format clang-tidy flake8 libcunit1-dev mypy python3 shellcheck)
TEST_PACKAGES=(
    chromium chromium-driver clang curl dpdk-dev dpkg-dev e2fsprogs erlang-base erlang-dev
    erlang-diameter ethtool iputils-ping kmod libclang-rt-14-dev libosmocore-utils libxml2-utils
    mandoc prometheus python3-cryptography python3-jsonschema python3-pytest python3-pytest-xdist
    python3-scapy python3-selenium sqlite3 strace systemd tshark user-mode-linux
)
NETWORK_TEST_PACKAGES=(busybox-static nftables qemu-system-x86)
ALL_PACKAGES=("${BUILD_PACKAGES[@]}" "${BENCH_PACKAGES[@]}" "${LINT_PACKAGES[@]}" "${TEST_PACKAGES[@]}"
    "${NETWORK_TEST_PACKAGES[@]}")

# Prints "NAME VERSION" for each of the named packages that is installed.
packages_installed() {
    { dpkg-query --show --showformat='${db:Status-Status} ${Package} ${Version}\n' "$@" 2>/dev/null || true; } |
        sed -n 's/^installed //p'
}

# Prints what a build directory depends on outside the tree, so that a change can be noticed.
packages_fingerprint() {
    packages_installed "${ALL_PACKAGES[@]}" | grep -e '-dev ' || true
}

# Runs as root, in a shell of its own.
packages_fetch() {
    export DEBIAN_FRONTEND=noninteractive
    local apt=(apt-get -qq -o DPkg::Lock::Timeout=600 -o Dpkg::Use-Pty=0)
    local install=("${apt[@]}" install --yes --no-install-recommends "$@")

    # Debian starts a package's service unless this file forbids it. One that exists is the
    # administrator's decision.
    if [[ ! -e /usr/sbin/policy-rc.d ]]; then
        trap 'rm -f /usr/sbin/policy-rc.d' EXIT
        printf '#!/bin/sh\nexit 101\n' >/usr/sbin/policy-rc.d
        chmod 755 /usr/sbin/policy-rc.d
    fi

    # The download fails when the package lists are absent or stale.
    "${install[@]}" --download-only >/dev/null 2>&1 || "${apt[@]}" update
    "${install[@]}" </dev/null >/dev/null
}

packages_install() {
    if ! command -v dpkg-query >/dev/null; then
        echo "This is not Debian; assuming that it has the equivalents of: $*" >&2
        return
    fi

    local missing as_root=()
    mapfile -t missing < <(comm -23 <(printf '%s\n' "$@" | sort -u) \
        <(packages_installed "$@" | cut -d' ' -f1 | sort -u))
    ((${#missing[@]})) || return 0

    echo "Installing Debian packages: ${missing[*]}" >&2
    if ((EUID != 0)); then
        if ! command -v sudo >/dev/null; then
            echo "That needs root, and there is no sudo. As root: apt-get install ${missing[*]}" >&2
            return 1
        fi
        as_root=(sudo)
    fi
    "${as_root[@]}" bash -c "$(declare -f packages_fetch); packages_fetch \"\$@\"" bash "${missing[@]}"
}

# packages_unpack_kernel DIRECTORY: Debian's kernel and the modules that a qemu guest needs. It is
# not installed, as that would change how the host boots.
packages_unpack_kernel() (
    set -euo pipefail
    [[ ! -d $1 ]] || exit 0
    mkdir -p "$1.partial"
    cd "$1.partial"
    download() {
        apt-get -qq download "$(apt-cache depends linux-image-amd64 | sed -n 's/^ *Depends: //p')"
    }
    download 2>/dev/null || { apt-get -qq update && download; }
    dpkg-deb --fsys-tarfile ./*.deb | tar -x --wildcards './boot/vmlinuz-*' '*/modules.[bo]*' \
        '*/kernel/'{fs/{9p,fscache,netfs},net/{9p,core},virt,drivers/{vfio,virtio}}/'*' \
        '*/'{e1000e,macvlan,virtio_net,net_failover}'.ko*'
    rm ./*.deb
    /sbin/depmod --basedir . "$(ls lib/modules)"
    mv "$1.partial" "$1"
)
