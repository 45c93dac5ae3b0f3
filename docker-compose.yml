# export SIDESTEP_TOKEN=$(openssl rand -hex 16)
#
# docker compose run --rm lab                    one controller, on http://127.0.0.1:8080
# docker compose --profile ha run --rm lab-ha    two on three etcd members, on ports 8081 and 8082

x-controller: &controller
  build: {context: ., target: controller}
  restart: unless-stopped
  environment:
    SIDESTEP_TOKEN: ${SIDESTEP_TOKEN:?set it to a secret of your choice}

x-lab: &lab
  build: {context: ., target: lab}
  privileged: true  # It creates namespaces and interfaces.
  stdin_open: true
  tty: true

x-etcd: &etcd
  build: {context: ., target: etcd}
  profiles: [ha]
  restart: unless-stopped
  environment:
    ETCD_DATA_DIR: /data
    ETCD_LISTEN_CLIENT_URLS: http://0.0.0.0:2379
    ETCD_LISTEN_PEER_URLS: http://0.0.0.0:2380
    ETCD_INITIAL_CLUSTER: etcd-1=http://etcd-1:2380,etcd-2=http://etcd-2:2380,etcd-3=http://etcd-3:2380
    ETCD_AUTO_COMPACTION_RETENTION: 1h

services:
  controller:
    <<: *controller
    command: >
      serve --topology abilene --capacity 10M --openflow 0.0.0.0:6653 --api 0.0.0.0:8080
      --state /state
    ports: ["127.0.0.1:8080:8080"]
    volumes: [state:/state]

  lab:
    <<: *lab
    command: lab abilene --controller controller:6653
    depends_on: [controller]

  controller-1:
    <<: *controller
    profiles: [ha]
    command: >
      serve --topology abilene --capacity 10M --openflow 0.0.0.0:6653 --api 0.0.0.0:8080
      --state etcd://etcd-1,etcd-2,etcd-3 --advertise http://127.0.0.1:8081
    ports: ["127.0.0.1:8081:8080"]
    depends_on: [etcd-1, etcd-2, etcd-3]

  controller-2:
    <<: *controller
    profiles: [ha]
    command: >
      serve --topology abilene --capacity 10M --openflow 0.0.0.0:6653 --api 0.0.0.0:8080
      --state etcd://etcd-2,etcd-3,etcd-1 --advertise http://127.0.0.1:8082
    ports: ["127.0.0.1:8082:8080"]
    depends_on: [etcd-1, etcd-2, etcd-3]

  lab-ha:
    <<: *lab
    profiles: [ha]
    command: lab abilene --controller controller-1:6653 --controller controller-2:6653
    depends_on: [controller-1, controller-2]

  etcd-1:
    <<: *etcd
    command: >
      --name etcd-1 --advertise-client-urls http://etcd-1:2379
      --initial-advertise-peer-urls http://etcd-1:2380
    volumes: [etcd-1:/data]

  etcd-2:
    <<: *etcd
    command: >
      --name etcd-2 --advertise-client-urls http://etcd-2:2379
      --initial-advertise-peer-urls http://etcd-2:2380
    volumes: [etcd-2:/data]

  etcd-3:
    <<: *etcd
    command: >
      --name etcd-3 --advertise-client-urls http://etcd-3:2379
      --initial-advertise-peer-urls http://etcd-3:2380
    volumes: [etcd-3:/data]

volumes:
  state:
  etcd-1:
  etcd-2:
  etcd-3:
