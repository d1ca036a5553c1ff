#include "controlplane/config/ports.h"

enum {
    DSCP_MAX = 63,
    STREAMS_MAX = 1024,
    RETRANSMITS_MAX = 100,
    MS_PER_SECOND = 1000,
};

static bool vlan_has_address(const struct vlan_config *vlan, const struct ip_address *address)
{
    for (size_t i = 0; i < vlan->address_count; i++)
        if (ip_address_equal(&vlan->addresses[i].address, address))
            return true;
    return false;
}

bool ports_have_address(const struct ports_config *ports, const struct ip_address *address)
{
    for (const struct port_config *port = ports->items; port < ports->items + ports->count;
         port++) {
        for (size_t i = 0; i <= port->vlan_count; i++) {
            struct vlan_config vlan = port_vlan(port, i);

            if (vlan_has_address(&vlan, address))
                return true;
        }
    }
    return false;
}

static bool address_is_assignable(const struct ip_address *address)
{
    if (address->family == AF_INET)
        return address->octets[0] != 0 && address->octets[0] != IN_LOOPBACKNET &&
               ntohl(address->v4.s_addr) < INADDR_UNSPEC_GROUP;
    return address->octets[0] != 0 && !IN6_IS_ADDR_MULTICAST(&address->v6) &&
           !IN6_IS_ADDR_LINKLOCAL(&address->v6);
}

static void read_addresses(setting_t *list, const struct ports_config *ports, uint16_t mtu,
                           struct vlan_config *vlan)
{
    for (size_t count = setting_length(list, 1, PORT_ADDRESSES_MAX); vlan->address_count < count;) {
        setting_t *setting = setting_element(list, vlan->address_count);
        struct ip_prefix prefix = setting_prefix(setting);

        if (!strchr(setting_text(setting), '/'))
            setting_fail(setting, "must have its prefix length, as in \"192.0.2.1/24\"");
        if (!address_is_assignable(&prefix.address))
            setting_fail(setting, "must be a unicast address, and not loopback or link-local");
        if (ports_have_address(ports, &prefix.address) || vlan_has_address(vlan, &prefix.address))
            setting_fail(setting, "is given twice");
        if (prefix.address.family == AF_INET6 && mtu < PORT_MTU_MIN_IPV6)
            setting_fail(setting, "is IPv6, which needs an mtu of %d or more", PORT_MTU_MIN_IPV6);
        vlan->addresses[vlan->address_count++] = prefix;
    }
}

static struct ip_address read_next_hop(setting_t *setting, const struct vlan_config *vlan)
{
    struct ip_address hop = setting_address(setting);
    bool link_local = hop.family == AF_INET6 && IN6_IS_ADDR_LINKLOCAL(&hop.v6), on_link = false;

    for (const struct ip_prefix *own = vlan->addresses; own < vlan->addresses + vlan->address_count;
         own++)
        on_link |= ip_prefix_contains(own, &hop) || (link_local && own->address.family == AF_INET6);
    if (!on_link)
        setting_fail(setting, "is in none of the port's subnets");
    if (vlan_has_address(vlan, &hop))
        setting_fail(setting, "is our own address");
    return hop;
}

static struct ip_route_config read_route(setting_t *group, const struct vlan_config *vlan)
{
    struct ip_route_config route;

    setting_keys(group, WORDS("to", "via", "from"));
    route.to = setting_prefix(setting_required(group, "to"));
    route.via = read_next_hop(setting_required(group, "via"), vlan);
    route.from = setting_address(setting_optional(group, "from"));
    if (route.via.family != route.to.address.family)
        setting_fail(setting_optional(group, "via"), "must be of the same family as `to`");
    if (!vlan_has_address(vlan, &route.from) || route.from.family != route.to.address.family)
        setting_fail(setting_optional(group, "from"),
                     "must be one of the `addresses` beside it, of the same family as `to`");
    return route;
}

/* The keys that a port and a VLAN have in common. */
static struct vlan_config read_interface(setting_t *group, setting_t *addresses,
                                         const struct ports_config *ports, uint16_t mtu)
{
    struct vlan_config vlan = {0};
    setting_t *list = setting_optional(group, "routes");
    size_t count = setting_length(list, 0, PORT_ROUTES_MAX);
    struct ip_route_config *routes = setting_storage(list, count, sizeof *routes);

    read_addresses(addresses, ports, mtu, &vlan);
    vlan.gateway = read_next_hop(setting_optional(group, "gateway"), &vlan);
    for (vlan.routes = routes; routes && vlan.route_count < count; vlan.route_count++)
        routes[vlan.route_count] = read_route(setting_element(list, vlan.route_count), &vlan);
    return vlan;
}

static void read_vlans(setting_t *list, const struct ports_config *ports, struct port_config *port)
{
    size_t count = setting_length(list, 1, PORT_VLANS_MAX);
    struct vlan_config *vlans = setting_storage(list, count, sizeof *vlans);

    for (port->vlans = vlans; vlans && port->vlan_count < count; port->vlan_count++) {
        setting_t *group = setting_element(list, port->vlan_count);
        struct vlan_config *vlan = &vlans[port->vlan_count];

        setting_keys(group, WORDS("id", "addresses", "gateway", "routes"));
        *vlan = read_interface(group, setting_required(group, "addresses"), ports, port->mtu);
        vlan->id = setting_number(setting_required(group, "id"), 1, VLAN_ID_MAX, 0);
        for (const struct vlan_config *earlier = vlans; earlier < vlan; earlier++)
            if (earlier->id == vlan->id)
                setting_fail(setting_optional(group, "id"), "is given twice");
    }
}

static void read_device(setting_t *setting, const struct ports_config *ports,
                        struct port_config *port)
{
    port->device = setting_text(setting);

    size_t len = strcspn(port->device, ",");
    if (len == 0)
        setting_fail(setting, "must be a PCI address or the name of a DPDK virtual device");
    for (const struct port_config *earlier = ports->items; earlier < port; earlier++)
        if (strcspn(earlier->device, ",") == len && memcmp(earlier->device, port->device, len) == 0)
            setting_fail(setting, "is given twice");
}

static void read_port(setting_t *group, struct ports_config *ports)
{
    struct port_config *port = &ports->items[ports->count++];

    setting_keys(group, WORDS("device", "addresses", "gateway", "routes", "vlans", "mtu", "queues",
                              "offloads"));
    read_device(setting_required(group, "device"), ports, port);
    port->mtu = setting_number(setting_optional(group, "mtu"), PORT_MTU_MIN, PORT_MTU_MAX,
                               PORT_MTU_DEFAULT);
    port->queues = setting_number(setting_optional(group, "queues"), 1, WORKERS_MAX, 0);
    port->no_offloads = !setting_flag(setting_optional(group, "offloads"), true);

    setting_t *vlans = setting_optional(group, "vlans");
    setting_t *addresses = (vlans ? setting_optional : setting_required)(group, "addresses");
    struct vlan_config untagged = read_interface(group, addresses, ports, port->mtu);

    memcpy(port->addresses, untagged.addresses, sizeof port->addresses);
    port->address_count = untagged.address_count;
    port->gateway = untagged.gateway;
    port->routes = untagged.routes;
    port->route_count = untagged.route_count;
    read_vlans(vlans, ports, port);
}

static void read_time(setting_t *group, const char *key, double min, double max, uint32_t *ms)
{
    double seconds =
        setting_seconds(setting_optional(group, key), min, max, (double)*ms / MS_PER_SECOND);

    *ms = (uint32_t)(seconds * MS_PER_SECOND * 2 + 1) / 2;
}

static void read_retransmits(setting_t *group, const char *key, unsigned min, uint32_t *count)
{
    *count = setting_number(setting_optional(group, key), min, RETRANSMITS_MAX, *count);
}

static void read_sctp(setting_t *group, struct sctp_tuning *sctp)
{
    setting_keys(group, WORDS("streams", "dscp", "rto_initial", "rto_min", "rto_max", "heartbeat",
                              "sack_delay", "failover_retransmits", "path_retransmits",
                              "association_retransmits", "max_burst"));
    *sctp = SCTP_TUNING_DEFAULT;
    sctp->streams =
        setting_number(setting_optional(group, "streams"), 1, STREAMS_MAX, sctp->streams);
    sctp->dscp = setting_number(setting_optional(group, "dscp"), 0, DSCP_MAX, sctp->dscp);
    sctp->max_burst =
        setting_number(setting_optional(group, "max_burst"), 1, SCTP_BURST_MAX, sctp->max_burst);
    read_time(group, "rto_min", 0.01, 60, &sctp->rto_min_ms);
    if (sctp->rto_max_ms < sctp->rto_min_ms)
        sctp->rto_max_ms = sctp->rto_min_ms;
    read_time(group, "rto_max", 0.01, 60, &sctp->rto_max_ms);
    if (sctp->rto_max_ms < sctp->rto_min_ms)
        setting_fail(setting_optional(group, "rto_max"), "must not be less than rto_min");

    read_time(group, "rto_initial", 0.01, 60, &sctp->rto_initial_ms);
    if (sctp->rto_initial_ms < sctp->rto_min_ms || sctp->rto_initial_ms > sctp->rto_max_ms) {
        setting_fail(setting_optional(group, "rto_initial"), "must be from rto_min to rto_max");
        sctp->rto_initial_ms =
            sctp->rto_initial_ms < sctp->rto_min_ms ? sctp->rto_min_ms : sctp->rto_max_ms;
    }
    read_time(group, "heartbeat", 0.01, 3600, &sctp->heartbeat_ms);
    read_time(group, "sack_delay", 0.005, 0.5, &sctp->sack_delay_ms); /* RFC 9260 6.2 */
    read_retransmits(group, "failover_retransmits", 0, &sctp->failover_retransmits);
    read_retransmits(group, "path_retransmits", 1, &sctp->path_retransmits);
    read_retransmits(group, "association_retransmits", 1, &sctp->association_retransmits);
}

void ports_read(setting_t *root, struct ports_config *ports)
{
    setting_t *list = setting_optional(root, "ports");
    size_t count = setting_length(list, 0, PORTS_MAX);

    ports->items = setting_storage(list, count, sizeof *ports->items);
    for (size_t i = 0; ports->items && i < count; i++)
        read_port(setting_element(list, i), ports);
    read_sctp(setting_optional(root, "sctp"), &ports->sctp);
}

void ports_configure_runtime(const struct ports_config *ports, struct runtime_config *runtime)
{
    runtime->ports = ports->items;
    runtime->port_count = ports->count;
}

void ports_configure_network(const struct ports_config *ports, struct network_config *network)
{
    network->ports = ports->items;
    network->port_count = ports->count;
    network->sctp = ports->sctp;
    network->logs_links = true;
}
