import json
import os
import secrets
import shutil
import subprocess

import pytest
from compose.stand_in_image import docker, make_stand_in

from fadenet.compose import live
from fadenet.compose.image import LIBRARIES, installed_versions


def works(*command):
    return shutil.which(command[0]) and not subprocess.run(command, capture_output=True).returncode


class Project:
    """A Compose project under a name of its own, built on the stand-in image."""

    def __init__(self, folder, base_image):
        self.folder = folder
        tool = (
            ["docker", "compose"] if works("docker", "compose", "version") else ["docker-compose"]
        )
        self.command = [*tool, "--project-name", f"fadenet-test-{secrets.token_hex(4)}"]
        self.environment = os.environ | {"FADENET_BASE_IMAGE": base_image}

    def start(self, *words):
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
        command = [*self.command, *words]
        return subprocess.Popen(command, cwd=self.folder, env=self.environment, **pipes)

    def compose(self, *words):
        with self.start(*words) as process:
            output = process.stdout.read()
        assert process.returncode == 0, output
        return output

    def container(self, service):
        """What `docker inspect` says of it."""
        return json.loads(docker("inspect", self.compose("ps", "-a", "-q", service).strip()))[0]

    def runs(self):
        return sorted((self.folder / "runs").glob("*"))


@pytest.fixture(scope="session")
def base_image(tmp_path_factory):
    if not works("docker", "info"):
        pytest.skip("there is no Docker daemon here")
    tag = f"fadenet-test-{secrets.token_hex(4)}"
    label = f"fadenet.test={tag}"  # All that is built on this image inherits it.
    versions = installed_versions([*LIBRARIES, *live.LIBRARIES])
    make_stand_in(tag, label, versions, tmp_path_factory.mktemp("image"))
    yield tag
    if containers := docker("ps", "--all", "--quiet", "--filter", f"label={label}").split():
        docker("rm", "--force", *containers)
    docker("image", "prune", "--all", "--force", "--filter", f"label={label}")


@pytest.fixture
def project(base_image, tmp_path):
    project = Project(tmp_path / "Léa's $HOME project", base_image)
    yield project
    if project.folder.exists():
        project.compose("down", "--volumes", "--timeout", "1")
