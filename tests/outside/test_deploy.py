"""What can be checked of deploy/ without a container engine, a cluster or a running systemd."""

import re

import pytest
import tomllib
import yaml
from dvbs2_recordings import PHASERX, ROOT, run

import phaserx

DEPLOY = ROOT / "deploy"
KUSTOMIZATION = yaml.safe_load((DEPLOY / "kustomization.yaml").read_text())
MANIFESTS = [DEPLOY / name for name in KUSTOMIZATION["resources"]]
OBJECTS = {
    (item["kind"], item["metadata"]["name"]): item["spec"]
    for manifest in MANIFESTS
    for item in yaml.safe_load_all(manifest.read_text())
}
POD = OBJECTS["Deployment", "phaserx"]["template"]["spec"]
[CONTAINER] = POD["containers"]
COMPOSE = yaml.safe_load((DEPLOY / "compose.yaml").read_text())["services"]
IMAGE_VARIABLES = dict(re.findall(r"(PHASERX_\w+)=(\S+)", (DEPLOY / "Dockerfile").read_text()))
PACKAGE = tomllib.loads((ROOT / "Cargo.toml").read_text())["package"]


def test_the_dockerfile_passes_hadolint():
    assert run("hadolint", DEPLOY / "Dockerfile").stdout == b""


def test_the_image_is_built_from_the_crates_files_with_its_toolchain():
    admitted = (ROOT / ".dockerignore").read_text().split()
    assert {f"!{path.lstrip('/')}" for path in PACKAGE["include"]} <= set(admitted)
    assert f"FROM rust:{PACKAGE['rust-version']}-" in (DEPLOY / "Dockerfile").read_text()
    assert KUSTOMIZATION["images"][0]["newTag"] == PACKAGE["version"]


def test_the_image_has_authorities_where_the_client_looks_for_them():
    last_stage = (DEPLOY / "Dockerfile").read_text().rpartition("\nFROM ")[2]
    assert "/etc/ssl/certs/ca-certificates.crt /etc/ssl/certs/\n" in last_stage


def test_compose_fits_its_schema():
    done = run("check-jsonschema", "--builtin-schema", "compose-spec", DEPLOY / "compose.yaml")
    assert done.stdout.startswith(b"ok")


@pytest.mark.parametrize("version", ["1.33", "1.37"])
def test_the_manifests_fit_the_kubernetes_schemas(version):
    done = run("kubernetes-validate", "--strict", "--kubernetes-version", version, *MANIFESTS)
    assert done.stdout.count(b"passed for resource") == len(OBJECTS)


def test_every_selector_finds_its_pods():
    for (kind, name), spec in OBJECTS.items():
        labels = OBJECTS["Deployment", name]["template"]["metadata"]["labels"]
        if kind == "HorizontalPodAutoscaler":
            assert spec["scaleTargetRef"]["name"] == name
        else:
            assert spec["selector"].get("matchLabels", spec["selector"]) == labels


def test_a_pod_has_time_to_drain():
    [drain] = [v["value"] for v in CONTAINER["env"] if v["name"] == "PHASERX_DRAIN_SECONDS"]
    pause = CONTAINER["lifecycle"]["preStop"]["sleep"]["seconds"]
    assert pause + int(drain) < POD["terminationGracePeriodSeconds"]


def test_envoy_of_the_deployed_version_accepts_its_configuration():
    [envoy] = OBJECTS["Deployment", "phaserx-envoy"]["template"]["spec"]["containers"]
    assert envoy["image"] == COMPOSE["envoy"]["image"]
    assert f"/{envoy['image'].rpartition('v')[2]}/" in run("envoy", "--version").stdout.decode()
    for arguments in (envoy["args"], COMPOSE["envoy"]["command"]):
        here = [DEPLOY / "envoy.yaml" if word.endswith(".yaml") else word for word in arguments]
        assert b"OK" in run("envoy", "--mode", "validate", *here).stdout


def test_systemd_accepts_the_unit(tmp_path):
    unit = (DEPLOY / "phaserx.service").read_text().replace("/usr/local/bin/phaserx", str(PHASERX))
    (tmp_path / "phaserx.service").write_text(unit)
    # An unknown key is only a warning.
    assert run("systemd-analyze", "verify", tmp_path / "phaserx.service").stderr == b""


def test_every_variable_and_flag_exists():
    files = [*(path for path in DEPLOY.rglob("*") if path.is_file()), ROOT / "docs/deployment.md"]
    variables = set(re.findall(r"PHASERX_\w+", "".join(path.read_text() for path in files)))
    flags = set(re.findall(r"`(--[a-z-]+)", files[-1].read_text()))
    helps = b"".join(run(PHASERX, command, "--help").stdout for command in ("serve", "decode"))
    assert len(variables) > 5
    assert variables | flags <= set(re.findall(r"[\w-]+", helps.decode()))


@pytest.mark.parametrize(
    "variables",
    [COMPOSE["phaserx"]["environment"], {v["name"]: v["value"] for v in CONTAINER["env"]}],
    ids=["compose", "kubernetes"],
)
def test_the_server_takes_the_containers_settings(serve, tmp_path, variables):
    (tmp_path / "tokens").write_text("sesame")
    local = {
        "PHASERX_LISTEN": "127.0.0.1:0",
        "PHASERX_METRICS_LISTEN": "127.0.0.1:0",
        "PHASERX_TOKEN": "sesame",
        "PHASERX_TOKEN_FILE": str(tmp_path / "tokens"),
    }
    server = serve(**{key: local.get(key, v) for key, v in (IMAGE_VARIABLES | variables).items()})
    with phaserx.Client(server.url, token="sesame") as client:
        offered = client.capabilities()
    assert (offered.workers, offered.limits.max_bytes_in_flight) == (2, 256 << 20)
    with phaserx.Client(server.url) as client, pytest.raises(phaserx.AuthenticationError):
        client.capabilities()
