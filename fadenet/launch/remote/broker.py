"""The broker of a run whose nodes are started by someone else, and attach over TCP."""

import contextlib
import secrets
import time
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path

import zmq

from fadenet.errors import InputError
from fadenet.launch.job import Job
from fadenet.launch.remote.address import Address, advertised, resolved
from fadenet.launch.remote.logs import LogCollector
from fadenet.launch.remote.probe import knock, read_connection
from fadenet.launch.unstored_files import unstored_file_warnings
from fadenet.runs.folder import log_files
from fadenet.runs.summary import Summary, write_summary
from fadenet_broker.transport.authentication import Authenticator
from fadenet_broker.transport.router import Patience, Router


class RemoteBroker:
    """Binds its socket when it is made, so that a bad address leaves no run folder behind."""

    def __init__(
        self,
        job: Job,
        listen: Address,
        told: Address | None,
        interrupted: Callable[[], bool],
        reconnect_timeout_s: float | None = None,
    ) -> None:
        self._job = job
        self._interrupted = interrupted
        self._authenticator = Authenticator(job.plan.ids, over_tcp=True)
        launch = job.scenario.launch
        patience = Patience(
            launch.start_timeout_s,
            launch.reply_timeout_s,
            interrupted,
            reconnect_timeout_s=reconnect_timeout_s,
        )
        bound = resolved(listen)
        try:
            self._router = Router(bound.endpoint, self._authenticator, patience)
        except zmq.ZMQError as error:
            why = error.strerror.partition(" (")[0]
            raise InputError(f"cannot listen on {bound.endpoint}: {why}") from None
        self._closing = contextlib.ExitStack()
        self._closing.callback(self._router.close)
        port = int(self._router.endpoint.rpartition(":")[2])
        self.endpoint = advertised(listen, told, bound._replace(port=port)).endpoint
        self.log_folder = f"logs-{time.strftime('%Y%m%d-%H%M%S')}-{secrets.token_hex(2)}"
        """Beside each connection file. It is new for each run, since logs are appended to."""

    def play(
        self,
        folder: Path,
        connection_files: Mapping[str, Path],
        show_progress: Callable[[int], None],
    ) -> Summary:
        """Hand out the keys, run, and bring in the logs that appear beside the keys."""
        job = self._job
        logs = {node: folder / log for node, log in log_files(job.plan.ids).items()}
        own_logs = {node: f"{self.log_folder}/{log.name}" for node, log in logs.items()}
        collector = LogCollector(
            {connection_files[node].parent / own_logs[node]: log for node, log in logs.items()}
        )

        def on_frame(slots: int) -> None:
            show_progress(slots)
            collector.keep_up()

        with self._keys_handed_out(connection_files, own_logs):
            try:
                summary = job.play(folder, self._router, on_frame, self._interrupted)
            finally:
                self.close()  # Nodes that wait for a restart hear only now that the run is over.
                collector.finish()
        # The logs' last entries have only now come in.
        warnings = unstored_file_warnings(job.scenario, folder, log_files(job.plan.ids))
        if new := [it for it in warnings if it not in summary["warnings"]]:
            summary["warnings"] += new
            write_summary(folder, summary)
        return summary

    def close(self) -> None:
        self._closing.close()

    @contextlib.contextmanager
    def _keys_handed_out(
        self, files: Mapping[str, Path], own_logs: Mapping[str, str]
    ) -> Iterator[None]:
        with contextlib.ExitStack() as removals:
            for node, file in files.items():
                login = self._authenticator.logins[node]
                self._job.connection(node, self.endpoint, login, own_logs[node]).write(file)
                removals.callback(file.unlink, missing_ok=True)
            yield


def require_replaceable(connection_files: Mapping[str, Path]) -> None:
    """Only the connection files of a broker that has ended may be written over."""
    silent_endpoints = set()
    for file in connection_files.values():
        try:
            earlier = read_connection(file)
        except InputError as error:
            raise InputError(f"{error}; it stays as it is, so name another folder") from None
        if earlier and earlier.endpoint not in silent_endpoints:
            if knock(earlier) == "admitted":
                raise InputError(f"{file} belongs to a broker that is still running")
            silent_endpoints.add(earlier.endpoint)
