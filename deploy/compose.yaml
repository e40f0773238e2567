# See README.md for the secrets that this needs first.
name: ecp-gateway

services:
  gateway:
    build:
      context: ..
      dockerfile: deploy/Dockerfile
    environment:
      ECP_STORE_PASSWORD: ${ECP_STORE_PASSWORD:?}
      ECP_BROKER_PASSWORD: ${ECP_BROKER_PASSWORD:?}
      ECP_TOKEN: ${ECP_TOKEN:?}
    volumes:
      - ./gateway.toml:/etc/ecp-gateway/gateway.toml:ro
      - spool:/tmp
    ports:
      - 127.0.0.1:8080-8083:8080
    depends_on: [rabbitmq, postgres]
    read_only: true
    cap_drop: [ALL]
    security_opt: [no-new-privileges:true]
    stop_grace_period: 30s
    restart: unless-stopped

  rabbitmq:
    # The tests have run only 3.10; see README.md, also before you upgrade an existing volume.
    image: rabbitmq:4
    hostname: rabbitmq
    volumes:
      - ./rabbitmq/rabbitmq.conf:/etc/rabbitmq/rabbitmq.conf:ro
      - ./rabbitmq/site.conf:/etc/rabbitmq/conf.d/20-site.conf:ro
      - ./rabbitmq/version-4.conf:/etc/rabbitmq/conf.d/30-version.conf:ro
      - ./rabbitmq/enabled_plugins:/etc/rabbitmq/enabled_plugins:ro
      - ./secrets:/etc/rabbitmq/secrets:ro
      - broker:/var/lib/rabbitmq
    ports:
      - 5671:5671
    restart: unless-stopped

  postgres:
    image: postgres:15
    environment:
      POSTGRES_USER: gateway
      POSTGRES_PASSWORD: ${ECP_STORE_PASSWORD:?}
    volumes:
      - store:/var/lib/postgresql/data
    restart: unless-stopped

volumes:
  broker:
  spool:
  store:
