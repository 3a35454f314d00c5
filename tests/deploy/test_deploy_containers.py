"""The Compose file and Kubernetes manifests: validated, and their settings tried on loopback."""
import json
import re

import pytest
import yaml

from support import paths, wire
from support.daemon import API_TOKEN, REALM
from support.installed import Users
from support.processes import free_port, peer, run
from support.redis import Redis, libraries

DOCKER, KUBERNETES = paths.PROJECT / "docker", paths.PROJECT / "deploy/kubernetes"
VARIABLES = {"REALM": REALM, "API_TOKEN": API_TOKEN, "REDIS_PASSWORD": "for-redis"}


def image_environment():
    line = re.search(r"(?m)^ENV (.*)", (DOCKER / "Dockerfile").read_text())[1]
    return dict(word.split("=") for word in line.split())


def compose(variables, **options):
    return run("docker-compose", "-f", DOCKER / "compose.yaml", "config",
               env=variables, **options)


@pytest.fixture(scope="module")
def services():
    return yaml.safe_load(compose(VARIABLES).stdout)["services"]


def test_compose_has_no_default_secret():
    done = compose({**VARIABLES, "API_TOKEN": ""}, status=None)
    assert done.returncode != 0 and "API_TOKEN" in done.stderr


def test_compose_confines_every_service(services):
    for name, service in services.items():
        assert service["read_only"] and service["cap_drop"] == ["ALL"]
        assert service["security_opt"] == ["no-new-privileges:true"]
        assert ("ports" in service) == (name == "balancer")
    (port,) = services["balancer"]["ports"]  # Compose 1 prints text, and Compose 2 a mapping.
    outside = port if isinstance(port, str) else "{host_ip}:{published}:".format(**port)
    assert outside.startswith("127.0.0.1:8470:")
    assert list(services["redis"]["networks"]) == ["store"]


def test_composes_services_as_plain_processes(services, servers, scratch):
    """Only addresses, paths and the wait at the end are replaced."""
    users = Users(scratch, paths.DIDAUTH)
    (scratch / "accounts").write_text(users.accounts)
    (scratch / "token").write_text(API_TOKEN)
    redis = Redis(servers, scratch, *services["redis"]["command"][1:], password="for-redis")
    front = free_port()
    config = (DOCKER / "haproxy.cfg").read_text()
    haproxy = paths.HOSTS / "usr/sbin/haproxy"
    run(haproxy, "-c", "-f", DOCKER / "haproxy.cfg", env=libraries())
    config = re.sub(r"(?m)^resolvers.*\n.*| resolvers.*", "", config)
    config = config.replace("bind :8470", f"bind 127.0.0.1:{front}")
    config = config.replace("mode http", "mode http\n    timeout check 10s")  # for a busy machine
    replicas = []
    for name in "didauthd-1", "didauthd-2":
        port = free_port()
        config = config.replace(f"{name}:8470", f"127.0.0.1:{port}")
        replica = servers.start([paths.DIDAUTHD], scratch / name, env={
            **image_environment(), **services[name]["environment"], **users.environment,
            "DIDAUTHD_STORE_URL": redis.url, "DIDAUTHD_HTTP_LISTEN": f"127.0.0.1:{port}",
            "DIDAUTHD_ACCOUNTS_FILE": scratch / "accounts", "DIDAUTHD_SERVER_DRAIN_DELAY": 0})
        replica.wait_for(port)
        api = wire.Api(port, None)
        replica.wait_until(lambda: api.request("GET", "/readyz").status == 200, name)
        replicas.append(replica)
    (scratch / "haproxy.cfg").write_text(config)
    servers.start([haproxy, "-db", "-f", scratch / "haproxy.cfg"], scratch / "haproxy.log",
                  env=libraries()).wait_for(front)
    for replica in replicas[0], None:
        users.log_in(f"http://127.0.0.1:{front}", "--token-file", scratch / "token")
        if replica:
            replica.stop()


@pytest.fixture(scope="module", params=["service", "sidecar"])
def objects(request):
    return assemble(request.param)


def assemble(form):
    return list(yaml.safe_load_all(run("kubectl", "kustomize", KUBERNETES / form).stdout))


def only(objects, kind):
    found, = (item for item in objects if item["kind"] == kind)
    return found


def daemon_of(objects):
    pod = only(objects, "Deployment")["spec"]["template"]["spec"]
    return pod, [*pod.get("initContainers", []), *pod["containers"]][0]


def test_the_manifests_fit_the_apis_schemas(objects):
    secret = yaml.safe_load((KUBERNETES / "secret.yaml").read_text())
    checked = peer("validate_kubernetes.mjs", input=json.dumps([*objects, secret])).stdout.split()
    assert checked == [item["kind"] for item in objects] + ["Secret"]
    peer("validate_kubernetes.mjs", input=json.dumps([{**secret, "type": []}]), status=1)


def test_the_daemon_is_confined(objects):
    pod, daemon = daemon_of(objects)
    assert pod["automountServiceAccountToken"] is False
    assert daemon["securityContext"] == {
        "runAsNonRoot": True, "runAsUser": 65532, "runAsGroup": 65532,
        "readOnlyRootFilesystem": True, "allowPrivilegeEscalation": False,
        "capabilities": {"drop": ["ALL"]}, "seccompProfile": {"type": "RuntimeDefault"}}
    assert daemon["livenessProbe"]["httpGet"]["path"] == "/livez"
    assert daemon["resources"]["limits"]["memory"]


def test_the_daemon_takes_the_pods_settings_but_not_the_empty_secret(objects, scratch):
    pod, daemon = daemon_of(objects)
    data = {item["metadata"]["name"]: item.get("data") for item in objects}
    data["didauthd"] = yaml.safe_load((KUBERNETES / "secret.yaml").read_text())["stringData"]
    assert set(data["didauthd"].values()) == {""}
    volumes = {volume["name"]: volume for volume in pod["volumes"]}
    for mount in daemon["volumeMounts"]:
        volume, folder = volumes[mount["name"]], scratch / mount["mountPath"][1:]
        folder.mkdir(parents=True)
        source = volume.get("configMap") or volume.get("secret") or {}
        for name, text in data.get(source.get("name", source.get("secretName")), {}).items():
            (folder / name).write_text(text)
    env = {**image_environment(), **data[daemon["envFrom"][0]["configMapRef"]["name"]],
           **{item["name"]: re.sub("^/", f"{scratch}/", item["value"]) for item in daemon["env"]}}
    (scratch / "etc/didauthd/secrets/redis-password").write_text("for-redis")
    assert "token" in run(paths.DIDAUTHD, "--check", env=env, status=1).stderr
    (scratch / "etc/didauthd/secrets/api-token").write_text(API_TOKEN)
    run(paths.DIDAUTHD, "--check", env=env)


def test_the_services_objects_fit_together():
    objects = assemble("service")
    deployment = only(objects, "Deployment")
    labels = deployment["spec"]["template"]["metadata"]["labels"]
    service, budget, policy, autoscaler = (only(objects, kind)["spec"] for kind in (
        "Service", "PodDisruptionBudget", "NetworkPolicy", "HorizontalPodAutoscaler"))
    assert service["selector"] == budget["selector"]["matchLabels"] \
        == policy["podSelector"]["matchLabels"] == labels
    assert autoscaler["scaleTargetRef"]["name"] == deployment["metadata"]["name"]
    assert autoscaler["minReplicas"] > budget["maxUnavailable"]
    assert policy["policyTypes"] == ["Ingress", "Egress"]
    # A rule without peers or ports admits all of them.
    assert all(rule["from"] and rule["ports"] for rule in policy["ingress"])
    assert all(rule["to"] and rule["ports"] for rule in policy["egress"])
    assert daemon_of(objects)[1]["readinessProbe"]["httpGet"] == {"path": "/readyz", "port": "http"}


def test_the_sidecar_shares_its_sockets():
    pod, daemon = daemon_of(assemble("sidecar"))
    assert daemon["restartPolicy"] == "Always" and "readinessProbe" not in daemon
    shared, = pod["containers"][0]["volumeMounts"]
    folder, = (mount["mountPath"] for mount in daemon["volumeMounts"]
               if mount["name"] == shared["name"])
    assert {"name": "DIDAUTHD_DOVECOT_LISTEN", "value": f"unix:{folder}/auth"} in daemon["env"]
