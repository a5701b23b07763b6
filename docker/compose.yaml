# The first start makes an admin token. Read it with:
#   docker compose -f docker/compose.yaml exec regimen cat /data/admin-token
#
# The project is named `docker`, after this folder, and so are its volumes. For a new installation, choose a
# name that no other project shares, with COMPOSE_PROJECT_NAME. A name here would cut existing ones off from their data.

x-confined: &confined
  restart: unless-stopped
  read_only: true
  # For temporary files, such as SQLite's.
  tmpfs:
    - /tmp
  cap_drop:
    - ALL
  security_opt:
    - no-new-privileges:true
  logging:
    driver: json-file
    options:
      max-size: 10m
      max-file: "5"

services:
  regimen:
    <<: *confined
    build:
      context: ..
      dockerfile: docker/Dockerfile
    ports:
      - "127.0.0.1:${REGIMEN_PORT:-8080}:8080"
    # A name with no value is passed on only when it is set.
    environment:
      - REGIMEN_TOKEN
      - REGIMEN_DEMO
      - REGIMEN_LOG
      - REGIMEN_LOG_FORMAT=${REGIMEN_LOG_FORMAT:-json}
      - REGIMEN_NO_AUTH
      # Naming any host turns the check on, which an open service needs. Workers call it as `regimen`.
      - REGIMEN_ALLOW_HOST=regimen,${REGIMEN_ALLOW_HOST:-localhost}
      - REGIMEN_MAX_RATE
      - REGIMEN_MAX_WAITING
      - REGIMEN_CACHE_MB
      - REGIMEN_KEEP_SIMULATIONS
      - REGIMEN_KEEP_ORDERS
      - REGIMEN_WORKER_TOKEN_FILE=/worker/token
    volumes:
      - regimen-data:/data
      - worker-token:/worker

  # Your own simulator, here the clinic example. It starts only with `--profile worker`.
  worker:
    <<: *confined
    profiles:
      - worker
    build:
      context: ../clients/python
      dockerfile: ../../docker/worker.Dockerfile
      args:
        PACKAGES: simpy
    command: ["python", "clinic.py"]
    environment:
      - REGIMEN_URL=http://regimen:8080
      - REGIMEN_TOKEN_FILE=/worker/token
    volumes:
      - ../examples/clinic:/simulator:ro
      - worker-token:/worker:ro
    depends_on:
      regimen:
        condition: service_healthy
    # Time to finish the jobs in hand.
    stop_grace_period: 1m

volumes:
  regimen-data:
  worker-token:
