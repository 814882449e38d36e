# Put storage.yaml and the files that it names in ./config, readable by UID 1000.
services:
  storage:
    build:
      context: ../../..
    command:
      - serve
      - cscs-hpc-storage
      - --config-file=/etc/waldur-site-agent-storage/storage.yaml
      - --listen=0.0.0.0:8080
    ports:
      # Loopback, since the service speaks plain HTTP and needs TLS in front of it.
      - 127.0.0.1:8080:8080
    volumes:
      # The whole folder, since a mount of one file does not see it replaced.
      - ./config:/etc/waldur-site-agent-storage:ro
    # The image's own check reads the agent's heartbeat, which this service does not write.
    healthcheck:
      test:
        - CMD
        - node
        - --eval
        - "fetch('http://127.0.0.1:8080/healthz').then(({ ok }) => process.exit(ok ? 0 : 1))"
    restart: unless-stopped
    init: true
    read_only: true
    cap_drop: [ALL]
    security_opt: ['no-new-privileges:true']
