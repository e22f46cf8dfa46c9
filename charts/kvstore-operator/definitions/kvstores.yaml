# Generated from operator/api by `npm run generate`.
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: kvstores.kvstore.dev
spec:
  group: kvstore.dev
  scope: Namespaced
  names:
    kind: KVStore
    plural: kvstores
    singular: kvstore
    shortNames:
      - kvs
    categories:
      - kv
  versions:
    - name: v1alpha1
      served: true
      storage: true
      subresources:
        status: {}
      additionalPrinterColumns:
        - name: Ready
          type: string
          jsonPath: .status.conditions[?(@.type=="Ready")].status
        - name: Shards
          type: string
          jsonPath: .status.readyShards
        - name: Members
          type: string
          jsonPath: .status.readyMembers
        - name: Progress
          type: string
          jsonPath: .status.conditions[?(@.type=="Progressing")].reason
        - name: Health
          type: string
          jsonPath: .status.conditions[?(@.type=="Degraded")].reason
        - name: Last backup
          type: date
          jsonPath: .status.backup.lastBackupTime
          priority: 1
        - name: Image
          type: string
          jsonPath: .spec.image
          priority: 1
        - name: Age
          type: date
          jsonPath: .metadata.creationTimestamp
      schema:
        openAPIV3Schema:
          description: A sharded, replicated store.
          type: object
          properties:
            spec:
              default: {}
              type: object
              x-kubernetes-validations:
                - rule: "!has(self.shards) || self.shards <= self.partitions"
                  message: spec.shards must not be more than spec.partitions
                - rule: has(oldSelf.restore) || !has(self.restore)
                  message: "spec.restore can be set only when the store is created: restore into a new KVStore"
              description: A sharded, replicated store.
              properties:
                shards:
                  default: 1
                  description: How many shards share the data. After a change, partitions move while the store serves.
                  type: integer
                  minimum: 1
                  maximum: 256
                replicationFactor:
                  default: 3
                  description: How many members each shard has. A shard serves while a majority of them do.
                  type: integer
                  minimum: 1
                  maximum: 9
                partitions:
                  default: 256
                  x-kubernetes-validations:
                    - rule: self == oldSelf
                      message: spec.partitions cannot change after the store is created
                  description: How many parts the keys are hashed into, and so the most shards there can be. Fixed at creation.
                  type: integer
                  minimum: 1
                  maximum: 16384
                image:
                  description: The members' image. Without it, the operator's own.
                  type: string
                  minLength: 1
                  maxLength: 1024
                imagePullPolicy:
                  description: When the image is pulled.
                  type: string
                  enum:
                    - Always
                    - IfNotPresent
                    - Never
                imagePullSecrets:
                  description: Secrets for pulling the image.
                  maxItems: 16
                  type: array
                  items:
                    type: object
                    required:
                      - name
                    properties:
                      name:
                        type: string
                        minLength: 1
                        maxLength: 253
                        description: The Secret's name.
                storage:
                  description: The members' volumes.
                  default: {}
                  type: object
                  x-kubernetes-validations:
                    - rule: "(has(self.storageClassName) ? self.storageClassName : '') == (has(oldSelf.storageClassName) ? oldSelf.storageClassName : '')"
                      message: spec.storage.storageClassName cannot change after the store is created
                  properties:
                    size:
                      default: 10Gi
                      x-kubernetes-validations:
                        - rule: "!quantity(self).isLessThan(quantity(oldSelf))"
                          message: spec.storage.size can grow but not shrink
                      description: The size of each member's volume. It can grow, if the storage class allows that.
                      type: string
                      maxLength: 32
                      pattern: ^[0-9]+(\.[0-9]+)?(m|k|[MGTP]|[KMGTP]i)?$
                    storageClassName:
                      description: The volumes' storage class, fixed at creation. Without it, the cluster's default.
                      type: string
                      minLength: 1
                      maxLength: 253
                    whenDeleted:
                      default: Retain
                      description: What happens to the volumes when the KVStore is deleted.
                      type: string
                      enum:
                        - Retain
                        - Delete
                    adoptFrom:
                      description: The UID of a deleted KVStore of the same name, whose volumes and data this one takes over.
                      type: string
                      minLength: 1
                      maxLength: 253
                resources:
                  description: The members' CPU and memory. Without it, each requests 100m and 512Mi, and is limited to 2Gi.
                  type: object
                  properties:
                    requests:
                      description: What each member is guaranteed.
                      type: object
                      additionalProperties:
                        x-kubernetes-int-or-string: true
                        pattern: ^[0-9]+(\.[0-9]+)?(m|k|[MGTP]|[KMGTP]i)?$
                        anyOf:
                          - type: integer
                          - type: string
                    limits:
                      description: The most each member may use.
                      type: object
                      additionalProperties:
                        x-kubernetes-int-or-string: true
                        pattern: ^[0-9]+(\.[0-9]+)?(m|k|[MGTP]|[KMGTP]i)?$
                        anyOf:
                          - type: integer
                          - type: string
                placement:
                  description: Where members and masters run.
                  default: {}
                  type: object
                  properties:
                    nodeSelector:
                      description: The pods' node selector.
                      type: object
                      additionalProperties:
                        type: string
                    tolerations:
                      description: The pods' tolerations.
                      maxItems: 64
                      type: array
                      items:
                        type: object
                        x-kubernetes-preserve-unknown-fields: true
                    affinity:
                      description: The pods' affinity. Without it, the members of a shard prefer different machines.
                      type: object
                      x-kubernetes-preserve-unknown-fields: true
                    topologySpreadConstraints:
                      description: The pods' spread constraints. Without them, the members of a shard prefer different zones.
                      maxItems: 16
                      type: array
                      items:
                        type: object
                        x-kubernetes-preserve-unknown-fields: true
                    priorityClassName:
                      description: The pods' priority class.
                      type: string
                      minLength: 1
                      maxLength: 253
                    balanceMasters:
                      default: true
                      description: Hand masters over until they are spread over zones and machines.
                      type: boolean
                podLabels:
                  description: More labels for the pods.
                  type: object
                  additionalProperties:
                    type: string
                podAnnotations:
                  description: Annotations for the pods.
                  type: object
                  additionalProperties:
                    type: string
                engine:
                  description: Engine settings by name. Members restart, one at a time, only for those that need it.
                  type: object
                  additionalProperties:
                    x-kubernetes-preserve-unknown-fields: true
                durability:
                  description: The durability of writes that ask for none.
                  default: {}
                  type: object
                  properties:
                    masterSync:
                      default: SYNC
                      description: How far the master has written a change when the client hears back.
                      type: string
                      enum:
                        - SYNC
                        - WRITE_NO_SYNC
                        - NO_SYNC
                    replicaSync:
                      default: SYNC
                      description: How far a replica has written a change when it acknowledges it.
                      type: string
                      enum:
                        - SYNC
                        - WRITE_NO_SYNC
                        - NO_SYNC
                    acks:
                      default: MAJORITY
                      description: How many voters must hold a change.
                      type: string
                      enum:
                        - ALL
                        - MAJORITY
                        - NONE
                security:
                  description: TLS and logins. `kvstore up` goes by its `--secure` flag instead.
                  default: {}
                  type: object
                  x-kubernetes-validations:
                    - rule: has(self.tls) == has(oldSelf.tls)
                      message: spec.security.tls cannot be added or removed after the store is created
                  properties:
                    enabled:
                      default: true
                      x-kubernetes-validations:
                        - rule: self == oldSelf
                          message: spec.security.enabled cannot change after the store is created
                      description: TLS and logins. Without them, anyone who can reach a member can do anything. Fixed at creation.
                      type: boolean
                    tls:
                      description: Your own Secrets, each with `tls.crt`, `tls.key` and `ca.crt`. Without it, the operator issues certificates.
                      type: object
                      required:
                        - nodeSecret
                        - operatorSecret
                      properties:
                        nodeSecret:
                          type: string
                          minLength: 1
                          maxLength: 253
                          description: The members' Secret, for the DNS name `STORE.NAMESPACE.svc`.
                        operatorSecret:
                          type: string
                          minLength: 1
                          maxLength: 253
                          description: The operator's Secret, for the DNS name `operator.STORE.NAMESPACE.svc`.
                    dnsNames:
                      description: More DNS names or IP addresses for the members' certificate, such as a load balancer's.
                      maxItems: 32
                      type: array
                      items:
                        type: string
                        minLength: 1
                        maxLength: 253
                        pattern: ^[A-Za-z0-9*:][A-Za-z0-9.:-]*$
                    rotation:
                      default: 0
                      description: Change it to have the certificate authority replaced now.
                      type: integer
                      minimum: 0
                    overlap:
                      default: 24h
                      description: The least time for which a new authority is trusted before it signs, and the old one after.
                      type: string
                      pattern: ^[0-9]{1,5}[smhd]$
                rebalance:
                  description: How partitions move when `shards` changes.
                  default: {}
                  type: object
                  properties:
                    mebibytesPerSecond:
                      default: 32
                      description: The most data copied a second. 0 for no limit.
                      type: integer
                      minimum: 0
                      maximum: 1000000
                streams:
                  description: How much of the log is kept for change streams.
                  default: {}
                  type: object
                  properties:
                    retention:
                      default: 24h
                      description: How far back a subscriber can start.
                      type: string
                      pattern: ^[0-9]{1,5}[smhd]$
                    maxSize:
                      default: 1Gi
                      description: The most that each member keeps for this. It keeps less as its volume fills.
                      type: string
                      pattern: ^([1-9][0-9]{0,5}[MG]i?|[1-9][0-9]{0,2}Ti?)$
                region:
                  description: What other stores that share tables with this one call it. Without it, the KVStore's name.
                  type: string
                  pattern: ^[A-Za-z][-A-Za-z0-9_.]{0,127}$
                backup:
                  description: Where and when the store is backed up.
                  type: object
                  required:
                    - destination
                  x-kubernetes-validations:
                    - rule: "self.destination.startsWith('s3://') ? has(self.secret) && !has(self.volumeClaim) : has(self.volumeClaim) && !has(self.secret)"
                      message: spec.backup.destination needs a secret if it is an s3:// URL, and a volumeClaim if it is a directory
                    - rule: "!has(self.keyFile)"
                      message: "spec.backup.keyFile is for kvstore up: put the key in a Secret, and name that as keySecret"
                  properties:
                    destination:
                      type: string
                      minLength: 1
                      maxLength: 512
                      pattern: ^(s3:\/\/[^/?@\s]+([/?].*)?|[^:]+|\/.*)$
                      description: "`s3://BUCKET/PREFIX`, which may end in `?endpoint=URL&region=NAME`, or a directory. It must be this store's alone."
                    secret:
                      description: "For S3: a Secret with `AWS_ACCESS_KEY_ID` and `AWS_SECRET_ACCESS_KEY`, and if need be `AWS_SESSION_TOKEN`, `AWS_REGION`, `AWS_ENDPOINT_URL` and `ca.crt`."
                      type: string
                      minLength: 1
                      maxLength: 253
                    volumeClaim:
                      description: "For a directory: the PersistentVolumeClaim that it is in. Every member mounts it."
                      type: string
                      minLength: 1
                      maxLength: 253
                    keySecret:
                      description: A Secret whose entry `key`, of 32 to 4,096 bytes, is the key that the files are encrypted with.
                      type: string
                      minLength: 1
                      maxLength: 253
                    keyFile:
                      description: "For `kvstore up`, in place of `keySecret`: the file that holds the key."
                      type: string
                      minLength: 1
                      maxLength: 512
                    schedule:
                      description: "When to take backups, as in cron and in UTC: `0 3 * * *` or `@daily`."
                      type: string
                      maxLength: 256
                      pattern: ^(@(hourly|daily|weekly|monthly)|[-0-9A-Za-z*,/]+( +[-0-9A-Za-z*,/]+){4})$
                    archive:
                      default: true
                      description: Also copy the log there every few seconds, so that the store can be restored to any time.
                      type: boolean
                    retention:
                      description: A backup that neither field keeps is removed when a new one is complete. Without it, all are kept.
                      type: object
                      properties:
                        count:
                          description: Keep this many of the newest backups.
                          type: integer
                          minimum: 1
                          maximum: 10000
                        age:
                          description: Keep all that is needed to restore to any time this recent, as `14d`.
                          type: string
                          pattern: ^[0-9]{1,5}[smhd]$
                restore:
                  description: Start from a backup, once. It can be set only at creation, and `partitions` is then the backup's.
                  type: object
                  required:
                    - source
                  x-kubernetes-validations:
                    - rule: "self.source.startsWith('s3://') ? has(self.secret) && !has(self.volumeClaim) : has(self.volumeClaim) && !has(self.secret)"
                      message: spec.restore.source needs a secret if it is an s3:// URL, and a volumeClaim if it is a directory
                    - rule: "!has(self.keyFile)"
                      message: "spec.restore.keyFile is for kvstore up: put the key in a Secret, and name that as keySecret"
                  properties:
                    source:
                      type: string
                      minLength: 1
                      maxLength: 512
                      pattern: ^(s3:\/\/[^/?@\s]+([/?].*)?|[^:]+|\/.*)$
                      description: Another store's `backup.destination`.
                    secret:
                      description: "For S3: a Secret with `AWS_ACCESS_KEY_ID` and `AWS_SECRET_ACCESS_KEY`, and if need be `AWS_SESSION_TOKEN`, `AWS_REGION`, `AWS_ENDPOINT_URL` and `ca.crt`."
                      type: string
                      minLength: 1
                      maxLength: 253
                    volumeClaim:
                      description: "For a directory: the PersistentVolumeClaim that it is in. Every member mounts it."
                      type: string
                      minLength: 1
                      maxLength: 253
                    keySecret:
                      description: A Secret whose entry `key`, of 32 to 4,096 bytes, is the key that the files are encrypted with.
                      type: string
                      minLength: 1
                      maxLength: 253
                    keyFile:
                      description: "For `kvstore up`, in place of `keySecret`: the file that holds the key."
                      type: string
                      minLength: 1
                      maxLength: 512
                    backupName:
                      description: A KVBackup's `status.backupName`. Alone, the store is as of that backup.
                      type: string
                      minLength: 1
                      maxLength: 253
                    time:
                      description: The time to go back to, as `2030-01-31T09:30:00Z`. With neither, the latest that the source has.
                      type: string
                      maxLength: 40
                      pattern: ^[0-9]{4}-[0-9]{2}-[0-9]{2}T[0-9]{2}:[0-9]{2}:[0-9]{2}(\.[0-9]+)?(Z|[-+][0-9]{2}:[0-9]{2})$
                paused:
                  default: false
                  description: Start no further change to the store. Failover goes on.
                  type: boolean
                hibernate:
                  default: false
                  description: Stop every member, and keep the volumes.
                  type: boolean
                requests:
                  description: Operations that run once.
                  default: {}
                  type: object
                  properties:
                    switchover:
                      description: Hands a shard's master role to another voter.
                      maxItems: 2304
                      type: array
                      items:
                        type: object
                        required:
                          - shard
                          - epoch
                        properties:
                          shard:
                            type: integer
                            minimum: 0
                            maximum: 255
                            description: The shard.
                          epoch:
                            type: integer
                            minimum: 0
                            description: Its epoch now, from `status.shards`. The request lapses when the epoch changes.
                          to:
                            description: The member that takes over. Without it, the operator chooses.
                            type: string
                            minLength: 1
                            maxLength: 253
                    restart:
                      description: Restarts members one at a time, each master after a handover.
                      maxItems: 2304
                      type: array
                      items:
                        type: object
                        required:
                          - member
                          - instance
                        properties:
                          member:
                            type: string
                            minLength: 1
                            maxLength: 253
                            description: The member's name, which is also its pod's.
                          instance:
                            type: string
                            minLength: 1
                            maxLength: 253
                            description: Its `instance` now, from `status.shards`. The request lapses when that changes.
                    replace:
                      description: Deletes a member's volume, and rebuilds the member from the others.
                      maxItems: 2304
                      type: array
                      items:
                        type: object
                        required:
                          - member
                          - volume
                        properties:
                          member:
                            type: string
                            minLength: 1
                            maxLength: 253
                            description: The member's name, which is also its pod's.
                          volume:
                            type: string
                            minLength: 1
                            maxLength: 253
                            description: Its `volume` now, from `status.shards`. The request lapses when that changes.
                    compare:
                      description: Compares the contents of a shard's replicas, and rebuilds one that a majority differs from.
                      maxItems: 2304
                      type: array
                      items:
                        type: object
                        required:
                          - shard
                          - epoch
                        properties:
                          shard:
                            type: integer
                            minimum: 0
                            maximum: 255
                            description: The shard.
                          epoch:
                            type: integer
                            minimum: 0
                            description: Its epoch now, from `status.shards`. The request lapses when the epoch changes.
                          after:
                            default: 0
                            description: Its `comparison.finished` now, from `status.shards`. The request lapses when that changes.
                            type: integer
                            minimum: 0
                    acceptDataLoss:
                      description: Lets a shard that has lost its majority go on from its most advanced surviving member. Writes that only the lost members held are gone for good.
                      maxItems: 2304
                      type: array
                      items:
                        type: object
                        required:
                          - shard
                          - epoch
                        properties:
                          shard:
                            type: integer
                            minimum: 0
                            maximum: 255
                            description: The shard.
                          epoch:
                            type: integer
                            minimum: 0
                            description: Its epoch now, from `status.shards`. The request lapses when the epoch changes.
            status:
              type: object
              required:
                - observedGeneration
                - conditions
                - readyShards
                - readyMembers
                - shards
              description: What the operator last saw.
              properties:
                observedGeneration:
                  type: integer
                  minimum: 0
                  description: The generation of the spec that this status was judged against.
                conditions:
                  type: array
                  x-kubernetes-list-type: map
                  x-kubernetes-list-map-keys:
                    - type
                  description: "Ready: all data can be read and written. Progressing: a change is under way. Degraded: something needs attention. BackedUp, with a destination only: it has a backup, and nothing is failing."
                  items:
                    type: object
                    required:
                      - type
                      - status
                      - reason
                      - message
                      - observedGeneration
                      - lastTransitionTime
                    properties:
                      type:
                        type: string
                        description: What the condition is about.
                      status:
                        type: string
                        enum:
                          - "True"
                          - "False"
                          - Unknown
                        description: Whether it holds.
                      reason:
                        type: string
                        description: Why, in one word.
                      message:
                        type: string
                        description: Why, and what to do about it.
                      observedGeneration:
                        type: integer
                        minimum: 0
                        description: The generation of the resource that it was judged against.
                      lastTransitionTime:
                        type: string
                        format: date-time
                        description: When `status` last changed.
                readyShards:
                  type: string
                  description: Shards that have a working master, out of all, as in 2/2.
                readyMembers:
                  type: string
                  description: Members that work, out of all, as in 5/6.
                shards:
                  type: array
                  description: Each shard and its members.
                  items:
                    type: object
                    required:
                      - id
                      - epoch
                      - members
                    properties:
                      id:
                        type: integer
                        minimum: 0
                        maximum: 255
                        description: The shard's number.
                      epoch:
                        type: integer
                        minimum: 0
                        description: Rises with each election.
                      master:
                        description: The member that takes writes. Absent while none does.
                        type: string
                      partitions:
                        description: How many partitions it owns.
                        type: integer
                        minimum: 0
                      members:
                        type: array
                        description: Its members.
                        items:
                          type: object
                          required:
                            - name
                            - role
                            - upToDate
                          properties:
                            name:
                              type: string
                              description: The member's name, which is also its pod's.
                            role:
                              type: string
                              enum:
                                - master
                                - replica
                                - learner
                                - down
                              description: A learner holds data but does not vote yet.
                            instance:
                              description: "Changes when the member is restarted: the UID of its pod."
                              type: string
                            volume:
                              description: "Changes when the member is replaced: the UID of its volume claim."
                              type: string
                            upToDate:
                              type: boolean
                              description: False while it waits for a restart.
                      comparison:
                        description: The comparisons of its replicas that were asked for. Absent until one has finished in this epoch.
                        type: object
                        required:
                          - finished
                          - agreed
                          - summary
                        properties:
                          finished:
                            type: integer
                            minimum: 0
                            description: How many have finished in this epoch.
                          agreed:
                            type: boolean
                            description: In the last, every voter took part and all held the same data.
                          summary:
                            type: string
                            description: What the last found.
                rebalance:
                  description: Present while partitions have to move.
                  type: object
                  required:
                    - partitionsToMove
                  properties:
                    partitionsToMove:
                      type: integer
                      minimum: 0
                      description: How many partitions have yet to reach their shard, those under way included.
                    move:
                      description: The partitions under way.
                      type: object
                      required:
                        - fromShard
                        - toShard
                        - partitions
                        - copiedBytes
                      properties:
                        fromShard:
                          type: integer
                          minimum: 0
                          maximum: 255
                          description: The shard they leave.
                        toShard:
                          type: integer
                          minimum: 0
                          maximum: 255
                          description: The shard they go to.
                        partitions:
                          type: integer
                          minimum: 0
                          description: How many are moving.
                        copiedBytes:
                          type: integer
                          minimum: 0
                          description: How much has been copied.
                backup:
                  description: Present once the destination has a backup.
                  type: object
                  required:
                    - lastBackupName
                    - lastBackupTime
                    - restorableFrom
                    - restorableTo
                  properties:
                    lastBackupName:
                      type: string
                      description: The newest complete backup at the destination.
                    lastBackupTime:
                      type: string
                      format: date-time
                      description: The time that it holds the store as of.
                    restorableFrom:
                      type: string
                      format: date-time
                      description: The store can be restored to any time from this one.
                    restorableTo:
                      type: string
                      format: date-time
                      description: And up to this one at least. It advances once a minute.
                restore:
                  description: Present if the store starts, or started, from a backup.
                  type: object
                  required:
                    - backupName
                    - time
                    - totalBytes
                    - doneBytes
                    - complete
                  properties:
                    backupName:
                      type: string
                      description: The backup that the store starts from.
                    time:
                      type: string
                      format: date-time
                      description: The time that it starts as of.
                    totalBytes:
                      type: integer
                      minimum: 0
                      description: How much is to be read.
                    doneBytes:
                      type: integer
                      minimum: 0
                      description: How much has been.
                    complete:
                      type: boolean
                      description: Once true, nothing is ever restored into this store again.
          x-kubernetes-validations:
            - rule: self.metadata.name.matches('^[a-z]([-a-z0-9]{0,38}[a-z0-9])?$')
              message: metadata.name must start with a letter, and be at most 40 lower-case letters, digits and hyphens
            - rule: "!has(self.spec.restore) || !has(oldSelf.spec.restore) || !has(oldSelf.status) || !has(oldSelf.status.restore) || ((has(self.spec.restore.time) ? self.spec.restore.time : '') == (has(oldSelf.spec.restore.time) ? oldSelf.spec.restore.time : '') && (has(self.spec.restore.backupName) ? self.spec.restore.backupName : '') == (has(oldSelf.spec.restore.backupName) ? oldSelf.spec.restore.backupName : ''))"
              message: "spec.restore.time and spec.restore.backupName cannot change once the restore has begun: restore into a new KVStore"
