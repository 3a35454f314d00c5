# Two replicas on one Redis, behind a load balancer. docs/deployment.md says how to start them.

x-confined: &confined
  restart: unless-stopped
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

x-replica: &replica
  <<: *confined
  image: didauthd
  environment:
    DIDAUTHD_SERVER_REALM: ${REALM:?the host name that clients connect to}
    DIDAUTHD_HTTP_TOKEN: ${API_TOKEN:?make one with openssl rand -hex 32}
    DIDAUTHD_STORE_URL: redis://redis:6379/0
    DIDAUTHD_STORE_PASSWORD: ${REDIS_PASSWORD:?make one with openssl rand -hex 32}
    # Make it yes once there are passkeys, device tokens or disabled accounts.
    DIDAUTHD_STORE_EXPECT_DATA: "no"
    DIDAUTHD_ACCOUNTS_FILE: /etc/didauthd/accounts
    # Until the balancer has seen two checks fail.
    DIDAUTHD_SERVER_DRAIN_DELAY: 3s
  # The folder, since an editor that replaces the file would leave a mounted file behind.
  volumes: ["./site:/etc/didauthd:ro"]
  networks: [front, store]
  depends_on: [redis]
  # Longer than drain_delay and drain_timeout together.
  stop_grace_period: 20s

services:
  didauthd-1: *replica
  didauthd-2: *replica

  redis:
    <<: *confined
    image: redis:7-alpine
    user: redis
    command:
      - redis-server
      - --requirepass
      - ${REDIS_PASSWORD:?make one with openssl rand -hex 32}
      - --appendonly
      - "yes"
      - --appendfsync
      - always
      - --maxmemory-policy
      - noeviction
    volumes: ["redis:/data"]
    networks: [store]

  balancer:
    <<: *confined
    image: haproxy:2.8-alpine
    user: haproxy
    volumes: ["./haproxy.cfg:/usr/local/etc/haproxy/haproxy.cfg:ro"]
    # In the clear, so for this machine alone.
    ports: ["127.0.0.1:8470:8470"]
    networks: [front]
    depends_on: [didauthd-1, didauthd-2]

networks:
  front:
  store:
    internal: true

volumes:
  redis:
