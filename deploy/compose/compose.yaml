# Put config.yaml and its token files in ./config, readable by UID 1000. See docs/deployment.md.
services:
  agent:
    build:
      context: ../..
    container_name: waldur-site-agent
    command:
      - --mode=all
      - --config-file=/etc/waldur-site-agent/config.yaml
      - --listen=0.0.0.0:9464
    ports:
      - 127.0.0.1:9464:9464
    volumes:
      # The whole folder, since a mount of one file does not see it replaced.
      - ./config:/etc/waldur-site-agent:ro
    restart: unless-stopped
    init: true
    # Running steps get 25 s to finish.
    stop_grace_period: 30s
    read_only: true
    # For the heartbeat.
    tmpfs:
      - /tmp:size=1m,mode=1777
    cap_drop: [ALL]
    security_opt: ['no-new-privileges:true']
