services:
  regimen:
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
    restart: unless-stopped
    read_only: true
    # For SQLite's temporary files.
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

volumes:
  regimen-data:
