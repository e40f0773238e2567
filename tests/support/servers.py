"""A RabbitMQ and a PostgreSQL of the tests' own, on free loopback ports."""

import json
import os
import pwd
import shutil
import signal
import socket
import subprocess
import tempfile
import threading
import uuid
from contextlib import contextmanager, suppress
from pathlib import Path

import psycopg

from gateway.channels.definitions import user_definition
from tests.support.tools import ROOT, free_port, needs_linux, program, wait_for


def _answers(port):
    with suppress(OSError), socket.create_connection(("127.0.0.1", port), 1):
        return True
    return False


def _signal(processes, number):
    for process in processes:
        with suppress(ProcessLookupError):
            os.kill(process, number)


class Broker:
    """A RabbitMQ with the settings in deploy/rabbitmq. The user `tester` may do anything in `/`."""

    def __init__(self, definitions=None):
        self.server = os.environ.get("TEST_RABBITMQ_SERVER") or program(
            "rabbitmq-server", "usr/lib/rabbitmq/bin/rabbitmq-server"
        )
        plugins = Path(self.server).resolve().parents[1] / "plugins"
        self.version = 3 if any(plugins.glob("rabbit_common-3.*")) else 4
        self.folder = Path(tempfile.mkdtemp(prefix="ecp-broker-"))
        self.port, self.tls_port, self._epmd_port, distribution = (free_port() for _ in range(4))
        self.url = f"amqp://tester:broker-secret@127.0.0.1:{self.port}/"
        made = definitions or {"users": [], "vhosts": [], "permissions": []}
        made["users"].append(user_definition("tester", "broker-secret"))
        made["vhosts"].append({"name": "/"})
        made["permissions"].append(
            {"user": "tester", "vhost": "/", **dict.fromkeys(("configure", "write", "read"), ".*")}
        )
        (self.folder / "definitions.json").write_text(json.dumps(made))
        self._openssl("-subj", "/CN=test authority", name="ca")
        self.certificate("broker")
        site = (
            (ROOT / "deploy/rabbitmq/site.conf")
            .read_text()
            .replace("/etc/rabbitmq/secrets", str(self.folder))
        )
        site = site.replace("= 5672", f"= 127.0.0.1:{self.port}").replace(
            "= 5671", f"= 127.0.0.1:{self.tls_port}"
        )
        site += (ROOT / f"deploy/rabbitmq/version-{self.version}.conf").read_text()
        (self.folder / "site.conf").write_text(site)
        shutil.copy(ROOT / "deploy/rabbitmq/enabled_plugins", self.folder)
        settings = {
            "NODENAME": f"test{self.port}@localhost",
            "DIST_PORT": distribution,
            "CONFIG_FILE": ROOT / "deploy/rabbitmq/rabbitmq.conf",
            "CONFIG_FILES": self.folder / "site.conf",
            "ADVANCED_CONFIG_FILE": self.folder / "none",
            "CONF_ENV_FILE": self.folder / "none",
            "ENABLED_PLUGINS_FILE": self.folder / "enabled_plugins",
            "MNESIA_BASE": self.folder / "data",
            "LOG_BASE": self.folder / "log",
            "SERVER_ADDITIONAL_ERL_ARGS": "-kernel inet_dist_use_interface {127,0,0,1}",
        }
        self._environment = os.environ | {
            f"RABBITMQ_{key}": str(value) for key, value in settings.items()
        }
        self._environment |= {
            "HOME": str(self.folder),
            "ERL_EPMD_PORT": str(self._epmd_port),
            "ERL_EPMD_ADDRESS": "127.0.0.1",
        }
        self._epmd = subprocess.Popen([program("epmd")], env=self._environment)
        self._process = None

    def _openssl(self, *arguments, name):
        key = ["-newkey", "rsa:2048", "-nodes", "-keyout", f"{name}.key", "-out", f"{name}.pem"]
        subprocess.run(
            [program("openssl"), "req", "-x509", "-days", "2", *key, *arguments],
            cwd=self.folder,
            check=True,
            capture_output=True,
        )

    def certificate(self, name):
        """Make a certificate for `name`, and return the query string that logs in with it."""
        extensions = [
            "-addext",
            "subjectAltName=IP:127.0.0.1",
            "-addext",
            "basicConstraints=CA:FALSE",
        ]
        self._openssl(
            "-subj", f"/CN={name}", "-CA", "ca.pem", "-CAkey", "ca.key", *extensions, name=name
        )
        files = self.folder / name
        return f"cafile={self.folder}/ca.pem&certfile={files}.pem&keyfile={files}.key&auth=external"

    def start(self):
        with (self.folder / "output").open("ab") as output:
            self._process = subprocess.Popen(
                [self.server],
                env=self._environment,
                cwd=self.folder,
                stdout=output,
                stderr=output,
                start_new_session=True,
            )
        wait_for(
            lambda: _answers(self.tls_port) or self._process.poll() is not None, 120, "RabbitMQ"
        )
        assert self._process.poll() is None, (self.folder / "output").read_text()[-3000:]
        return self

    def control(self, *arguments):
        command = [Path(self.server).with_name("rabbitmqctl"), *arguments]
        return subprocess.check_output(command, env=self._environment, cwd=self.folder, text=True)

    @contextmanager
    def memory_alarm(self):
        self.control("set_vm_memory_high_watermark", "0")
        try:
            yield
        finally:
            self.control("set_vm_memory_high_watermark", "0.4")

    def kill(self):
        with suppress(ProcessLookupError):
            os.killpg(self._process.pid, signal.SIGKILL)
        self._process.wait()
        wait_for(lambda: not _answers(self.port))

    def close(self):
        if self._process:
            self.kill()
        self._epmd.kill()
        self._epmd.wait()
        shutil.rmtree(self.folder, ignore_errors=True)


class Postgres:
    def __init__(self):
        self.bin = Path(program("initdb", "usr/lib/postgresql/*/bin/initdb")).resolve().parent
        self.folder, self.port = Path(tempfile.mkdtemp(prefix="ecp-postgres-")), free_port()
        self._as = {}
        if os.geteuid() == 0:  # PostgreSQL refuses to run as root.
            nobody = pwd.getpwnam("nobody")
            os.chown(self.folder, nobody.pw_uid, nobody.pw_gid)
            self._as = {"user": nobody.pw_uid, "group": nobody.pw_gid}
        self._run("initdb", "-D", "data", "-U", "tester", "-A", "trust", "-E", "UTF8", "--no-sync")

    def _run(self, name, *arguments):
        subprocess.run(
            [self.bin / name, *arguments],
            cwd=self.folder,
            check=True,
            stdout=subprocess.DEVNULL,
            **self._as,
        )

    def start(self):
        options = f"-p {self.port} -h 127.0.0.1 -k ''"
        self._run("pg_ctl", "-D", "data", "-l", "log", "-o", options, "-w", "start")
        return self

    def kill(self):
        self._run("pg_ctl", "-D", "data", "-m", "immediate", "-w", "stop")

    @contextmanager
    def frozen(self):
        """Stop the server's processes, so that it keeps its sockets open and answers nothing."""
        needs_linux("a process's children in /proc")
        main = int((self.folder / "data/postmaster.pid").read_text().split()[0])
        os.kill(main, signal.SIGSTOP)
        children = list(map(int, Path(f"/proc/{main}/task/{main}/children").read_text().split()))
        try:
            _signal(children, signal.SIGSTOP)
            yield
        finally:
            _signal([*children, main], signal.SIGCONT)

    def database(self, options=""):
        name, server = (
            f"db_{uuid.uuid4().hex}",
            f"postgresql://tester:store-secret@127.0.0.1:{self.port}",
        )
        with psycopg.connect(f"{server}/postgres", autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {name} {options}")
        return f"{server}/{name}"

    def close(self):
        with suppress(subprocess.CalledProcessError):
            self.kill()
        shutil.rmtree(self.folder, ignore_errors=True)


class Cable:
    """Relays a loopback port, so that connections through it can be cut."""

    def __init__(self, target):
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.port, self._target, self._ends = self._listener.getsockname()[1], target, []
        threading.Thread(target=self._accept, daemon=True).start()

    def _accept(self):
        with suppress(OSError):
            while near := self._listener.accept()[0]:
                try:
                    far = socket.create_connection(("127.0.0.1", self._target))
                except OSError:
                    near.close()
                    continue
                for one, other in ((near, far), (far, near)):
                    one.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    self._ends.append(one)
                    threading.Thread(target=self._pump, args=(one, other), daemon=True).start()

    @staticmethod
    def _pump(source, sink):
        with suppress(OSError):
            while data := source.recv(65536):
                sink.sendall(data)
        with suppress(OSError):
            sink.shutdown(socket.SHUT_RDWR)
        source.close()

    def cut(self):
        while self._ends:
            with suppress(OSError):
                self._ends.pop().shutdown(socket.SHUT_RDWR)

    def close(self):
        self._listener.shutdown(socket.SHUT_RDWR)
        self._listener.close()
        self.cut()
