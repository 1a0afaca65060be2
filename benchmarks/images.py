"""Base images for Compose: the public ones where they can be pulled, or else equivalents from Debian."""

import os
import platform
import re
import shutil
import subprocess
import sys
import tomllib
import zlib
from pathlib import Path
from typing import Any

ROOT = Path(__file__).parents[1]
PUBLIC = {
    "PYTHON_IMAGE": "python:3.12-slim",
    "REDIS_IMAGE": "redis:7.2",
    "POSTGRES_IMAGE": "postgres:16",
    "HAPROXY_IMAGE": "haproxy:2.8",
}
DEBIAN_PACKAGES = "python3,python3-venv,redis-server,postgresql-15,haproxy"
DEBIAN_IMAGE = f"echosift-test-base:bookworm-{zlib.crc32(DEBIAN_PACKAGES.encode()):x}"
DEBIAN_PYTHON, DEBIAN_GLIBC_MINOR = "3.11", 36


def run(*command: object, **options: Any) -> str:
    done = subprocess.run([str(part) for part in command], capture_output=True, text=True, **options)
    assert done.returncode == 0, f"{command} failed:\n{done.stdout[-3000:]}\n{done.stderr[-3000:]}"
    return str(done.stdout)


def succeeds(*command: str, timeout: float = 300) -> bool:
    try:
        return subprocess.run(command, capture_output=True, timeout=timeout).returncode == 0
    except subprocess.TimeoutExpired:
        return False


def build_environment(folder: Path, image: str) -> dict[str, str]:
    """Copy the project into `folder`, and return all the variables with which Compose builds that image there."""
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("ECHOSIFT_")}
    own = {"ECHOSIFT_IMAGE": image, "COMPOSE_HTTP_TIMEOUT": "300"}
    builder = {} if succeeds("docker", "buildx", "version") else {"DOCKER_BUILDKIT": "0"}
    return inherited | _prepare_build(folder) | own | builder


def _prepare_build(folder: Path) -> dict[str, str]:
    for name in ("shared", "services", "wheels"):
        shutil.copytree(ROOT / name, folder / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in [
        "Dockerfile",
        "docker-compose.yml",
        "docker-compose.cluster.yml",
        ".dockerignore",
        "pyproject.toml",
        "constraints.txt",
        "README.md",
        "LICENSE",
    ]:
        shutil.copy(ROOT / name, folder)
    images = {name: os.environ.get(name, default) for name, default in PUBLIC.items()}
    if all(
        succeeds("docker", "image", "inspect", each) or succeeds("docker", "pull", each) for each in images.values()
    ):
        return images
    if not succeeds("docker", "image", "inspect", DEBIAN_IMAGE):
        _bootstrap(folder / "rootfs")
    _download_wheels(folder / "wheels")
    return dict.fromkeys(PUBLIC, DEBIAN_IMAGE) | {"ECHOSIFT_OFFLINE_BUILD": "1", "ECHOSIFT_BUILD_NETWORK": "none"}


def _bootstrap(rootfs: Path) -> None:
    assert shutil.which("debootstrap"), "the base images cannot be pulled, and making them needs debootstrap and root"
    run("debootstrap", "--variant=minbase", f"--include={DEBIAN_PACKAGES}", "bookworm", rootfs)
    run("chroot", rootfs, "install", "-d", "-o", "redis", "-g", "redis", "/data")
    for unused in ("var/cache/apt", "var/lib/apt/lists", "usr/share/doc", "usr/share/locale"):
        shutil.rmtree(rootfs / unused, ignore_errors=True)
    archive = rootfs.with_suffix(".tar")
    run("tar", "--create", "--numeric-owner", "--one-file-system", "--file", archive, "--directory", rootfs, ".")
    run("docker", "import", "--change", "ENV PATH=/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin", archive, DEBIAN_IMAGE)
    archive.unlink()
    run("rm", "-rf", "--one-file-system", rootfs)


def _download_wheels(folder: Path) -> None:
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    wanted = project["build-system"]["requires"] + project["project"]["dependencies"]
    for extra in re.findall(r"/source\[(.*)\]", (ROOT / "Dockerfile").read_text())[0].split(","):
        wanted += project["project"]["optional-dependencies"][extra]
    wanted.append("async-timeout")  # redis needs it on Debian's 3.11.2, but pip judges markers by the Python it runs on
    tags = ["2014", *(f"_2_{minor}" for minor in range(17, DEBIAN_GLIBC_MINOR + 1))]
    platforms = [f"--platform=manylinux{tag}_{platform.machine()}" for tag in tags]
    options = "--only-binary=:all:", f"--python-version={DEBIAN_PYTHON}", f"--constraint={ROOT / 'constraints.txt'}"
    run(sys.executable, "-m", "pip", "download", "--quiet", "--dest", folder, *options, *platforms, *wanted)
