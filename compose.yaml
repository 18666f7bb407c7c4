# Written by `rendezvous deploy compose`.
services:
  setup:
    image: ${RENDEZVOUS_IMAGE:-robot-rendezvous:0.1.0}
    build:
      context: .
      args: {BASE: '${RENDEZVOUS_BASE:-python:3.12-slim}'}
    pull_policy: never
    command: [rendezvous, deploy, volumes, twelve-robots, --out, /fleet, --seed, '0', --speed, '${RENDEZVOUS_SPEED:-1}']
    user: root
    cap_drop: [ALL]
    cap_add: [CHOWN, DAC_OVERRIDE]
    network_mode: none
    volumes: ['simulator:/fleet/simulator', 'operator.keys:/fleet/operator.keys', 'r1:/fleet/r1', 'r2:/fleet/r2',
      'r3:/fleet/r3', 'r4:/fleet/r4', 'r5:/fleet/r5', 'r6:/fleet/r6', 'r7:/fleet/r7', 'r8:/fleet/r8', 'r9:/fleet/r9',
      'r10:/fleet/r10', 'r11:/fleet/r11', 'r12:/fleet/r12']
  simulator:
    image: ${RENDEZVOUS_IMAGE:-robot-rendezvous:0.1.0}
    command: [rendezvous, simulate, /data, --out, /data/run]
    labels: {robot-rendezvous.role: simulator}
    networks: [r1, r2, r3, r4, r5, r6, r7, r8, r9, r10, r11, r12]
    volumes: ['simulator:/data']
    read_only: true
    cap_drop: [ALL]
    healthcheck: {test: test -n "$$(find /data/run/.pulse -newermt '20 seconds ago')", interval: 5s, start_period: 120s}
    sysctls: {net.ipv4.ip_forward: 0}
    pull_policy: never
    restart: unless-stopped
    security_opt: ['no-new-privileges:true']
    depends_on:
      setup: {condition: service_completed_successfully}
  r1:
    image: ${RENDEZVOUS_IMAGE:-robot-rendezvous:0.1.0}
    command: [robot-agent, /data, --state, /data]
    labels: {robot-rendezvous.role: robot, robot-rendezvous.robot: r1}
    networks: [r1]
    volumes: ['r1:/data']
    read_only: true
    cap_drop: [ALL]
    healthcheck: {test: test -n "$$(find /data/pulse -newermt '20 seconds ago')", interval: 5s, start_period: 120s}
    pull_policy: never
    restart: unless-stopped
    security_opt: ['no-new-privileges:true']
    depends_on:
      setup: {condition: service_completed_successfully}
  r2:
    image: ${RENDEZVOUS_IMAGE:-robot-rendezvous:0.1.0}
    command: [robot-agent, /data, --state, /data]
    labels: {robot-rendezvous.role: robot, robot-rendezvous.robot: r2}
    networks: [r2]
    volumes: ['r2:/data']
    read_only: true
    cap_drop: [ALL]
    healthcheck: {test: test -n "$$(find /data/pulse -newermt '20 seconds ago')", interval: 5s, start_period: 120s}
    pull_policy: never
    restart: unless-stopped
    security_opt: ['no-new-privileges:true']
    depends_on:
      setup: {condition: service_completed_successfully}
  r3:
    image: ${RENDEZVOUS_IMAGE:-robot-rendezvous:0.1.0}
    command: [robot-agent, /data, --state, /data]
    labels: {robot-rendezvous.role: robot, robot-rendezvous.robot: r3}
    networks: [r3]
    volumes: ['r3:/data']
    read_only: true
    cap_drop: [ALL]
    healthcheck: {test: test -n "$$(find /data/pulse -newermt '20 seconds ago')", interval: 5s, start_period: 120s}
    pull_policy: never
    restart: unless-stopped
    security_opt: ['no-new-privileges:true']
    depends_on:
      setup: {condition: service_completed_successfully}
  r4:
    image: ${RENDEZVOUS_IMAGE:-robot-rendezvous:0.1.0}
    command: [robot-agent, /data, --state, /data]
    labels: {robot-rendezvous.role: robot, robot-rendezvous.robot: r4}
    networks: [r4]
    volumes: ['r4:/data']
    read_only: true
    cap_drop: [ALL]
    healthcheck: {test: test -n "$$(find /data/pulse -newermt '20 seconds ago')", interval: 5s, start_period: 120s}
    pull_policy: never
    restart: unless-stopped
    security_opt: ['no-new-privileges:true']
    depends_on:
      setup: {condition: service_completed_successfully}
  r5:
    image: ${RENDEZVOUS_IMAGE:-robot-rendezvous:0.1.0}
    command: [robot-agent, /data, --state, /data]
    labels: {robot-rendezvous.role: robot, robot-rendezvous.robot: r5}
    networks: [r5]
    volumes: ['r5:/data']
    read_only: true
    cap_drop: [ALL]
    healthcheck: {test: test -n "$$(find /data/pulse -newermt '20 seconds ago')", interval: 5s, start_period: 120s}
    pull_policy: never
    restart: unless-stopped
    security_opt: ['no-new-privileges:true']
    depends_on:
      setup: {condition: service_completed_successfully}
  r6:
    image: ${RENDEZVOUS_IMAGE:-robot-rendezvous:0.1.0}
    command: [robot-agent, /data, --state, /data]
    labels: {robot-rendezvous.role: robot, robot-rendezvous.robot: r6}
    networks: [r6]
    volumes: ['r6:/data']
    read_only: true
    cap_drop: [ALL]
    healthcheck: {test: test -n "$$(find /data/pulse -newermt '20 seconds ago')", interval: 5s, start_period: 120s}
    pull_policy: never
    restart: unless-stopped
    security_opt: ['no-new-privileges:true']
    depends_on:
      setup: {condition: service_completed_successfully}
  r7:
    image: ${RENDEZVOUS_IMAGE:-robot-rendezvous:0.1.0}
    command: [robot-agent, /data, --state, /data]
    labels: {robot-rendezvous.role: robot, robot-rendezvous.robot: r7}
    networks: [r7]
    volumes: ['r7:/data']
    read_only: true
    cap_drop: [ALL]
    healthcheck: {test: test -n "$$(find /data/pulse -newermt '20 seconds ago')", interval: 5s, start_period: 120s}
    pull_policy: never
    restart: unless-stopped
    security_opt: ['no-new-privileges:true']
    depends_on:
      setup: {condition: service_completed_successfully}
  r8:
    image: ${RENDEZVOUS_IMAGE:-robot-rendezvous:0.1.0}
    command: [robot-agent, /data, --state, /data]
    labels: {robot-rendezvous.role: robot, robot-rendezvous.robot: r8}
    networks: [r8]
    volumes: ['r8:/data']
    read_only: true
    cap_drop: [ALL]
    healthcheck: {test: test -n "$$(find /data/pulse -newermt '20 seconds ago')", interval: 5s, start_period: 120s}
    pull_policy: never
    restart: unless-stopped
    security_opt: ['no-new-privileges:true']
    depends_on:
      setup: {condition: service_completed_successfully}
  r9:
    image: ${RENDEZVOUS_IMAGE:-robot-rendezvous:0.1.0}
    command: [robot-agent, /data, --state, /data]
    labels: {robot-rendezvous.role: robot, robot-rendezvous.robot: r9}
    networks: [r9]
    volumes: ['r9:/data']
    read_only: true
    cap_drop: [ALL]
    healthcheck: {test: test -n "$$(find /data/pulse -newermt '20 seconds ago')", interval: 5s, start_period: 120s}
    pull_policy: never
    restart: unless-stopped
    security_opt: ['no-new-privileges:true']
    depends_on:
      setup: {condition: service_completed_successfully}
  r10:
    image: ${RENDEZVOUS_IMAGE:-robot-rendezvous:0.1.0}
    command: [robot-agent, /data, --state, /data]
    labels: {robot-rendezvous.role: robot, robot-rendezvous.robot: r10}
    networks: [r10]
    volumes: ['r10:/data']
    read_only: true
    cap_drop: [ALL]
    healthcheck: {test: test -n "$$(find /data/pulse -newermt '20 seconds ago')", interval: 5s, start_period: 120s}
    pull_policy: never
    restart: unless-stopped
    security_opt: ['no-new-privileges:true']
    depends_on:
      setup: {condition: service_completed_successfully}
  r11:
    image: ${RENDEZVOUS_IMAGE:-robot-rendezvous:0.1.0}
    command: [robot-agent, /data, --state, /data]
    labels: {robot-rendezvous.role: robot, robot-rendezvous.robot: r11}
    networks: [r11]
    volumes: ['r11:/data']
    read_only: true
    cap_drop: [ALL]
    healthcheck: {test: test -n "$$(find /data/pulse -newermt '20 seconds ago')", interval: 5s, start_period: 120s}
    pull_policy: never
    restart: unless-stopped
    security_opt: ['no-new-privileges:true']
    depends_on:
      setup: {condition: service_completed_successfully}
  r12:
    image: ${RENDEZVOUS_IMAGE:-robot-rendezvous:0.1.0}
    command: [robot-agent, /data, --state, /data]
    labels: {robot-rendezvous.role: robot, robot-rendezvous.robot: r12}
    networks: [r12]
    volumes: ['r12:/data']
    read_only: true
    cap_drop: [ALL]
    healthcheck: {test: test -n "$$(find /data/pulse -newermt '20 seconds ago')", interval: 5s, start_period: 120s}
    pull_policy: never
    restart: unless-stopped
    security_opt: ['no-new-privileges:true']
    depends_on:
      setup: {condition: service_completed_successfully}
  live.view:
    image: ${RENDEZVOUS_IMAGE:-robot-rendezvous:0.1.0}
    command: [rendezvous, watch, /data/run, --port, '${RENDEZVOUS_PORT:-8728}', --in-container]
    ports: ['127.0.0.1:${RENDEZVOUS_PORT:-8728}:${RENDEZVOUS_PORT:-8728}']
    networks: [live.view]
    volumes: ['simulator:/data:ro']
    read_only: true
    cap_drop: [ALL]
    pull_policy: never
    restart: unless-stopped
    security_opt: ['no-new-privileges:true']
    depends_on:
      setup: {condition: service_completed_successfully}
networks:
  r1:
    internal: true
    ipam:
      config:
      - {subnet: '${RENDEZVOUS_NET:-10.156}.0.0/29'}
  r2:
    internal: true
    ipam:
      config:
      - {subnet: '${RENDEZVOUS_NET:-10.156}.0.8/29'}
  r3:
    internal: true
    ipam:
      config:
      - {subnet: '${RENDEZVOUS_NET:-10.156}.0.16/29'}
  r4:
    internal: true
    ipam:
      config:
      - {subnet: '${RENDEZVOUS_NET:-10.156}.0.24/29'}
  r5:
    internal: true
    ipam:
      config:
      - {subnet: '${RENDEZVOUS_NET:-10.156}.0.32/29'}
  r6:
    internal: true
    ipam:
      config:
      - {subnet: '${RENDEZVOUS_NET:-10.156}.0.40/29'}
  r7:
    internal: true
    ipam:
      config:
      - {subnet: '${RENDEZVOUS_NET:-10.156}.0.48/29'}
  r8:
    internal: true
    ipam:
      config:
      - {subnet: '${RENDEZVOUS_NET:-10.156}.0.56/29'}
  r9:
    internal: true
    ipam:
      config:
      - {subnet: '${RENDEZVOUS_NET:-10.156}.0.64/29'}
  r10:
    internal: true
    ipam:
      config:
      - {subnet: '${RENDEZVOUS_NET:-10.156}.0.72/29'}
  r11:
    internal: true
    ipam:
      config:
      - {subnet: '${RENDEZVOUS_NET:-10.156}.0.80/29'}
  r12:
    internal: true
    ipam:
      config:
      - {subnet: '${RENDEZVOUS_NET:-10.156}.0.88/29'}
  live.view:
    ipam:
      config:
      - {subnet: '${RENDEZVOUS_NET:-10.156}.255.248/29'}
volumes: {simulator: null, operator.keys: null, r1: null, r2: null, r3: null, r4: null, r5: null, r6: null, r7: null,
  r8: null, r9: null, r10: null, r11: null, r12: null}
