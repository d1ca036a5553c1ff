"""Nodes, each in a namespace of its own, on a bridge with their PostgreSQL and their peers."""

import contextlib
import os
import signal
import subprocess

from . import codes
from .daemon import REALM
from .node import Requests
from .pki import Authority
from .postgres import Postgres
from .tools import need, wait_until

HUB, PORT = "192.0.2.1", 3868
PARTITIONS = 256
REDIRECT = 3006
RETRYABLE = {codes.TOO_BUSY, REDIRECT}

# With MMEs in our own realm, the agent would route to them too.
AGENT, MME_REALM = "dra.example.org", "epc.mnc001.mcc001.3gppnetwork.org"
_AGENT_SETTINGS = """
Identity = "{host}"; Realm = "{realm}"; ListenOn = "{address}";
Port = {port}; SecPort = 0; No_SCTP; No_IPv6; TcTimer = 1;
TLS_Cred = "{certificate}", "{key}"; TLS_CA = "{ca}";
LoadExtension = "acl_wl.fdx" : "{allowed}";
LoadExtension = "rt_redirect.fdx";
"""


class Cluster:
    """`nodes` are Daemons, each with its `host`. A `lease` of None is the default one."""

    def __init__(self, secantd, netns, cleanup, size=2, lease=None, **settings):
        self._secantd, self._netns, self._settings = secantd, netns, settings
        self.cleanup, self.hub, self.nodes = cleanup, netns(), []
        self._addresses = (f"192.0.2.{number}" for number in range(11, 255))
        # With no address of its own a bridge takes a port's, and changes it as nodes come and go.
        self.hub.ip("link", "add", "switch", "address", "02:00:00:00:00:01", "up", "type", "bridge")
        self.hub.ip("address", "add", f"{HUB}/24", "dev", "switch")
        self.postgres = cleanup.enter_context(contextlib.closing(Postgres(self.hub, HUB)))
        self.database = self.postgres.database()
        self.conninfo = self.postgres.conninfo(self.database)
        self.nodes = [self.machine(f"hss{n + 1}.{REALM}", lease) for n in range(size)]

    def machine(self, host, lease):
        """A further Daemon, which has not been started."""
        namespace, address = self._netns(), next(self._addresses)
        port = "port" + address.rpartition(".")[2]
        self.hub.veth(port, namespace, "eth0")
        self.hub.ip("link", "set", port, "master", "switch")
        namespace.ip("address", "add", f"{address}/24", "dev", "eth0")
        node = self._secantd(
            start=False, namespace=namespace, identity={"host": host, "realm": REALM},
            listen=[{"transport": "tcp", "addresses": [address], "port": PORT}],
            peers=[{"host": f"*.{REALM}", "from": [HUB]}], store={"postgresql": self.conninfo},
            cluster=lease and {"lease": lease}, redelivery=None, hss={"vectors_max": 32},
            **self._settings)
        node.host, node.address, node.port = host, address, PORT
        node.namespace = self.hub  # where its peers call from
        return node

    def start(self):
        for node in self.nodes:
            node.start(wait=False)
        for node in self.nodes:
            node.wait_for_log("secantd: serving")
        self.settle()
        return self

    def others(self, node):
        return [other for other in self.nodes if other is not node]

    def sql(self, statement):
        return self.postgres.sql(self.database, f"SET search_path = secant; {statement}")

    def owner(self, card):
        host = wait_until(lambda: self.sql("SELECT host FROM subscriber JOIN partition "
                                           f"ON number = part WHERE imsi % 10000000000 = "
                                           f"{card.imsi[-10:]} AND host IS NOT NULL"), "an owner")
        return next(node for node in self.nodes if [[node.host]] == host)

    def settle(self, nodes=None):
        """Waits until each of these nodes sees all the partitions spread evenly over them."""
        nodes = nodes or self.nodes
        share = PARTITIONS // len(nodes)

        def is_settled(node):
            assert node.process.poll() is None, f"{node.host} has exited:\n{node.log()}"
            view = node.json("cluster", "status")
            counts = [view["owners"].count(each.host) for each in nodes]
            return (view["lease_seconds"] > 0 and view["partitions_unserved"] == 0
                    and sum(counts) == PARTITIONS and set(counts) <= {share, share + 1})
        wait_until(lambda: all(map(is_settled, nodes)), "the partitions to settle")

    @contextlib.contextmanager
    def paused(self, node):
        node.process.send_signal(signal.SIGSTOP)
        try:
            # Its other threads run on until the one that takes the signal has had a CPU.
            os.waitid(os.P_PID, node.process.pid, os.WSTOPPED | os.WEXITED | os.WNOWAIT)
            yield
        finally:
            node.process.send_signal(signal.SIGCONT)

    @contextlib.contextmanager
    def cut_off(self, node, port="1-65535"):
        """Its packets to and from the database are lost, or only those of one `port` of its."""
        table = f"ip cut_{node.address.replace('.', '_')}"
        self.hub.run(need("nft"), "-f", "-", input=f"""table {table} {{
            chain in {{ type filter hook input priority 0;
                ip saddr {node.address} tcp sport {port} tcp dport 5432 drop; }}
            chain out {{ type filter hook output priority 0;
                ip daddr {node.address} tcp dport {port} tcp sport 5432 drop; }}
        }}""")
        try:
            yield
        finally:
            self.hub.run(need("nft"), f"delete table {table}")

    @contextlib.contextmanager
    def database_down(self, crash=False):
        self.postgres.stop(crash)
        try:
            yield
        finally:
            self.postgres.start()

    def locked(self, table, mode="SHARE"):
        """Meanwhile a statement that writes to the table waits."""
        return self.postgres.holding(self.database, f"LOCK secant.{table} IN {mode} MODE")

    def await_blocked(self, node):
        wait_until(lambda: self.sql("SELECT 1 FROM pg_stat_activity WHERE wait_event = 'relation' "
                                    f"AND client_addr = '{node.address}'"), "it to wait for a lock")

    def start_agent(self, directory):
        """freeDiameterd, which calls every node and follows redirects. Returns a function that
        waits until it has opened a peer."""
        allowed, settings, log = (directory / name for name in ("allowed", "dra.conf", "dra.log"))
        allowed.write_text(f"ALLOW_IPSEC *.{MME_REALM}\n")
        settings.write_text(_AGENT_SETTINGS.format(
            host=AGENT, realm=REALM, address=HUB, port=PORT, allowed=allowed,
            **Authority(directory).issue(AGENT)) + "".join(
                f'ConnectPeer = "{node.host}" {{ ConnectTo = "{node.address}"; No_TLS; }};\n'
                for node in self.nodes))
        command = [*self.hub.prefix, need("stdbuf"), "-oL", need("freeDiameterd"), "-c", settings]
        with log.open("w") as output:
            process = subprocess.Popen(command, stdout=output, stderr=output)
        self.cleanup.enter_context(process)
        self.cleanup.callback(lambda: print(log.read_text(errors="replace")[-4000:]))
        self.cleanup.callback(process.kill)

        def await_open(host):
            wait_until(lambda: f"> 'STATE_OPEN'\t'{host}'" in log.read_text(errors="replace"),
                       f"the agent to open {host}")
        for node in self.nodes:
            await_open(node.host)
        return await_open


class Peer:
    """An MME or a server with a connection to every node. peer.ulr(...) and the like give the first
    answer that does not send it elsewhere."""

    def __init__(self, cluster, host, **options):
        self.host, self.write, self._options = host, Requests(host), options
        self._connections, self._all = {}, []
        for node in cluster.nodes:
            self.connect(node)

    def __getattr__(self, name):
        write = getattr(self.write, name)
        return lambda *arguments, **options: self.ask(write(*arguments, **options))

    def connect(self, node):
        self._all.append(node.node(self.host, record=False, **self._options))
        self._connections = {**self._connections, node.host: self._all[-1]}

    def ask(self, request):
        def final_answer():
            for connection in self._connections.values():
                with contextlib.suppress(ConnectionError):
                    if not connection.closed:
                        answer = connection.ask(request)
                        if answer.result not in RETRYABLE:
                            return answer
        return wait_until(final_answer, "a node to answer")

    def asked(self, command):
        """Every request of that kind that any node has sent it, in the order of their coming."""
        return sorted((request for each in self._all for request in each.asked(command)),
                      key=lambda request: request.time)
