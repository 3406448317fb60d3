import numpy as np
import pytest

from fadenet.errors import InputError
from fadenet.topology import load_topology
from fadenet.topology.settings import TopologySettings


@pytest.fixture
def read(tmp_path):
    """Loads text or bytes from a file whose name says nothing of its format."""

    def load(content, name="data", **settings):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return load_topology(TopologySettings(file=str(path), **settings), seed=1, run_s=1.0)

    return load


@pytest.fixture
def refusal(read):
    def message(content, **settings):
        with pytest.raises(InputError) as caught:
            read(content, **settings)
        return str(caught.value)

    return message


@pytest.fixture
def places():
    def at(topology, at_s=0.0):
        return dict(zip(topology.ids, topology.positions_m(at_s).round(6).tolist(), strict=True))

    return at


@pytest.fixture
def gains_db():
    def at(topology, at_s=0.0):
        ids, gains = topology.ids, topology.link_gains(at_s)
        return {
            (ids[sender], ids[receiver]): round(10 * np.log10(gains[sender, receiver]), 2)
            for sender, receiver in np.argwhere(gains)
        }

    return at
