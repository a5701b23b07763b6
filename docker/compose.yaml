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
    volumes:
      - regimen-data:/data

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
      - REGIMEN_TOKEN
    volumes:
      - ../examples/clinic:/simulator:ro
    depends_on:
      - regimen
    # Time to finish the jobs in hand.
    stop_grace_period: 1m

volumes:
  regimen-data:
