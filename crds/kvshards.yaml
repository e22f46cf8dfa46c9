# Generated from operator/api by `npm run generate`.
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: kvshards.kvstore.dev
spec:
  group: kvstore.dev
  scope: Namespaced
  names:
    kind: KVShard
    plural: kvshards
    singular: kvshard
    categories:
      - kv
  versions:
    - name: v1alpha1
      served: true
      storage: true
      additionalPrinterColumns:
        - name: Store
          type: string
          jsonPath: .spec.store
        - name: Members
          type: integer
          jsonPath: .spec.members
        - name: Epoch
          type: integer
          jsonPath: .spec.epoch
        - name: Master
          type: string
          jsonPath: .spec.master
        - name: Age
          type: date
          jsonPath: .metadata.creationTimestamp
      schema:
        openAPIV3Schema:
          description: One shard's members, epoch and master. Written by the operator alone.
          type: object
          required:
            - spec
          properties:
            spec:
              type: object
              required:
                - store
                - id
                - members
                - epoch
                - revision
                - voters
                - nextVoters
                - restarts
                - discards
                - inheritedVolumes
                - layoutVersion
                - hibernating
                - retired
                - storeUid
                - storeGeneration
              description: One shard's members, epoch and master. Written by the operator alone.
              properties:
                store:
                  type: string
                  minLength: 1
                  maxLength: 253
                  description: The name of the KVStore.
                id:
                  type: integer
                  minimum: 0
                  maximum: 255
                  description: The shard's number. Shard 0 also holds the catalog.
                members:
                  type: integer
                  minimum: 0
                  maximum: 9
                  description: How many members it has, voters and learners together.
                epoch:
                  type: integer
                  minimum: 0
                  x-kubernetes-validations:
                    - rule: self >= oldSelf
                      message: spec.epoch never goes back
                  description: Rises with each election. An epoch never has two masters.
                lossEpoch:
                  description: The latest epoch that began with an accepted loss of data.
                  type: integer
                  minimum: 0
                revision:
                  type: integer
                  minimum: 0
                  description: Rises with each change to the epoch, the master or the voters.
                master:
                  description: Absent during an election.
                  type: string
                  minLength: 1
                  maxLength: 253
                masterIncarnation:
                  description: The process that was elected. One that restarts is not it.
                  type: string
                  minLength: 1
                  maxLength: 253
                successor:
                  description: During an election, the member that wins a tie.
                  type: string
                  minLength: 1
                  maxLength: 253
                deposed:
                  description: During an election, the member to do without if the others suffice.
                  type: string
                  minLength: 1
                  maxLength: 253
                voters:
                  maxItems: 36
                  type: array
                  description: Empty until the members have said what they hold.
                  items:
                    type: object
                    required:
                      - name
                      - diskId
                    properties:
                      name:
                        type: string
                        minLength: 1
                        maxLength: 253
                        description: The member's name.
                      diskId:
                        type: string
                        minLength: 1
                        maxLength: 253
                        description: The disk it votes with.
                nextVoters:
                  maxItems: 36
                  type: array
                  description: While the voters change, the new set. A majority of both sets is then needed.
                  items:
                    type: object
                    required:
                      - name
                      - diskId
                    properties:
                      name:
                        type: string
                        minLength: 1
                        maxLength: 253
                        description: The member's name.
                      diskId:
                        type: string
                        minLength: 1
                        maxLength: 253
                        description: The disk it votes with.
                restarts:
                  maxItems: 36
                  type: array
                  description: Restarts that are decided, and will be finished whatever else changes.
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
                        description: The member's name.
                      instance:
                        type: string
                        minLength: 1
                        maxLength: 253
                        description: The instance that stops.
                discards:
                  maxItems: 36
                  type: array
                  description: Deletions of volumes that are decided, and will be finished whatever else changes.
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
                        description: The member's name.
                      volume:
                        type: string
                        minLength: 1
                        maxLength: 253
                        description: The volume that goes.
                inheritedVolumes:
                  maxItems: 36
                  type: array
                  description: Volumes that were there before their members, and may be another store's.
                  items:
                    type: string
                    minLength: 1
                    maxLength: 253
                layoutVersion:
                  type: integer
                  minimum: 0
                  description: The latest version of the partition map under which partitions were sent here.
                restore:
                  description: "On shard 0 of a store that starts from a backup: the restore that was decided."
                  type: object
                  required:
                    - point
                    - backupName
                    - timeMs
                    - shards
                    - totalBytes
                    - complete
                  properties:
                    point:
                      type: string
                      maxLength: 65536
                      description: Where each shard's log ends.
                    backupName:
                      type: string
                      minLength: 1
                      maxLength: 253
                      description: The backup that it starts from.
                    timeMs:
                      type: integer
                      minimum: 0
                      description: The time that it is as of.
                    shards:
                      maxItems: 256
                      type: array
                      description: The shards that there were then.
                      items:
                        type: integer
                        minimum: 0
                        maximum: 255
                    totalBytes:
                      type: integer
                      minimum: 0
                      description: How much they read in all.
                    complete:
                      type: boolean
                      description: They all have, and no disk is filled from the backup again.
                hibernating:
                  type: boolean
                  description: Its members are stopped.
                retired:
                  type: boolean
                  description: It owns no partition, and is being removed.
                storeUid:
                  type: string
                  minLength: 1
                  maxLength: 253
                  description: The UID of the KVStore when this was last written.
                storeGeneration:
                  type: integer
                  minimum: 0
                  description: The generation of the KVStore then. An older spec is never acted on.
