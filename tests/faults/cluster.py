"""A Cluster on loopback, and its faults."""

import gzip
import json
import subprocess
import time

from redis.crc import key_slot

from tests.support.servers import CLEAN_ENV, HEDGEROW, Store, free_port, wait_until

PASSWORD = "hunter2"
SECURED = "--requirepass", PASSWORD, "--masterauth", PASSWORD
BUSY_SLOT = key_slot(b"default:experts-0")


def in_step(primary, replicas):
    info = primary.client.info("replication")
    return (
        sum(info[f"slave{k}"]["state"] == "online" for k in range(info["connected_slaves"]))
        >= replicas
    )


class Cluster:
    """Three primaries, each with a replica, and a spare node with no slots."""

    def __init__(self, stack, folder):
        self.nodes, buses = [], [free_port() for _ in range(7)]
        for bus in buses:
            options = "--cluster-enabled", "yes", "--cluster-port", bus
            options += "--cluster-node-timeout", 1500, "--cluster-allow-replica-migration", "no"
            node = Store(folder / f"node-{bus}", *SECURED, *options, password=PASSWORD)
            self.nodes.append(stack.enter_context(node))
        self.spare = self.nodes[6]
        hosts = ",".join(f"127.0.0.1:{node.port}" for node in self.nodes[:2])
        self.url = f"redis+cluster://:{PASSWORD}@{hosts}"
        for k, node in enumerate(self.nodes):
            self.ask(node, "SET-CONFIG-EPOCH", k + 1)
        for k, node in enumerate(self.nodes[:3]):
            self.ask(node, "ADDSLOTSRANGE", k * 16384 // 3, (k + 1) * 16384 // 3 - 1)
        for node in self.nodes[1:]:
            self.ask(node, "MEET", "127.0.0.1", self.nodes[0].port, buses[0])
        for primary, replica in zip(self.nodes[:3], self.nodes[3:6], strict=True):
            wait_until(
                lambda p=primary, r=replica: self.ask(r, "REPLICATE", self.ask(p, "MYID")), "gossip"
            )
        self.settle()

    @staticmethod
    def ask(node, *words):
        return node.client.execute_command("CLUSTER", *words)

    def primaries(self):
        return [node for node in self.nodes[:6] if node.client.role()[0] == b"master"]

    def settle(self):
        def is_settled():
            maps = [sorted(self.ask(node, "SLOTS")) for node in self.nodes]
            agreed = all(one == maps[0] for one in maps) and all(
                len(entry) == 4 for entry in maps[0]
            )
            return agreed and all(in_step(node, 1) for node in self.primaries())

        wait_until(is_settled, "the cluster to settle")

    def owner(self, slot, asked):
        port = next(
            entry[2][1] for entry in self.ask(asked, "SLOTS") if entry[0] <= slot <= entry[1]
        )
        return next(node for node in self.nodes if node.port == port)

    def kill_a_cluster_primary(self):
        self.settle()
        old = self.owner(BUSY_SLOT, self.nodes[0])
        witness = next(node for node in self.nodes if node is not old)
        old.kill()
        wait_until(lambda: self.owner(BUSY_SLOT, witness) is not old, "the failover")
        old.start()

    def move_a_slot(self):
        self.settle()
        source = self.owner(BUSY_SLOT, self.nodes[0])
        target = next(node for node in self.primaries() if node is not source)
        self.move_keys(source, target)
        self.hand_over(source, target)

    def move_keys(self, source, target):
        self.ask(target, "SETSLOT", BUSY_SLOT, "IMPORTING", self.ask(source, "MYID"))
        self.ask(source, "SETSLOT", BUSY_SLOT, "MIGRATING", self.ask(target, "MYID"))
        while keys := self.ask(source, "GETKEYSINSLOT", BUSY_SLOT, 1):
            source.client.migrate("127.0.0.1", target.port, keys, 0, 5000, auth=PASSWORD)
            time.sleep(0.05)  # so that requests find the session half moved

    def hand_over(self, source, target):
        for node in (target, source):
            self.ask(node, "SETSLOT", BUSY_SLOT, "NODE", self.ask(target, "MYID"))
        wait_until(
            lambda: all(self.owner(BUSY_SLOT, node) is target for node in self.nodes), "gossip"
        )

    def reshard_during_a_backup(self):
        """The backup begins while a session's keys are on a node that has no slot yet."""
        self.settle()
        source, file = self.owner(BUSY_SLOT, self.nodes[0]), self.spare.folder / "backup.gz"
        states = [key for node in self.primaries() for key in node.client.keys("*:state")]
        expected = {key.decode().split(":")[2].rstrip("}") for key in states}
        self.move_keys(source, self.spare)
        source.client.config_resetstat()
        command = [*HEDGEROW, "backup", file, "--redis-url", self.url]
        with subprocess.Popen(
            command, env=CLEAN_ENV, text=True, stdout=subprocess.PIPE, stderr=subprocess.STDOUT
        ) as backup:
            wait_until(lambda: "cmdstat_scan" in source.client.info("commandstats"), "the backup")
            self.hand_over(source, self.spare)
            said = backup.communicate(timeout=300)[0]
        assert backup.returncode == 0, said
        with gzip.open(file) as lines:
            assert {json.loads(line).get("id") for line in lines} - {None} == expected
        self.move_keys(self.spare, source)
        self.hand_over(self.spare, source)
