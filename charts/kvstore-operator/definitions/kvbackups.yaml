# Generated from operator/api by `npm run generate`.
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: kvbackups.kvstore.dev
spec:
  group: kvstore.dev
  scope: Namespaced
  names:
    kind: KVBackup
    plural: kvbackups
    singular: kvbackup
    shortNames:
      - kvb
    categories:
      - kv
  versions:
    - name: v1alpha1
      served: true
      storage: true
      subresources:
        status: {}
      additionalPrinterColumns:
        - name: Store
          type: string
          jsonPath: .spec.store
        - name: Phase
          type: string
          jsonPath: .status.phase
        - name: As of
          type: string
          jsonPath: .status.time
        - name: Backup name
          type: string
          jsonPath: .status.backupName
          priority: 1
        - name: Message
          type: string
          jsonPath: .status.conditions[?(@.type=="Complete")].message
          priority: 1
        - name: Age
          type: date
          jsonPath: .metadata.creationTimestamp
      schema:
        openAPIV3Schema:
          description: One backup, taken once. Deleting the resource leaves the backup at its destination.
          type: object
          required:
            - spec
          properties:
            spec:
              type: object
              required:
                - store
              x-kubernetes-validations:
                - rule: self == oldSelf
                  message: "spec cannot change: a backup is taken once, so make another"
              description: One backup, taken once. Deleting the resource leaves the backup at its destination.
              properties:
                store:
                  type: string
                  minLength: 1
                  maxLength: 253
                  description: The name of the KVStore, in the same namespace. Its `backup` says where this goes.
            status:
              type: object
              required:
                - phase
                - conditions
              description: How far the backup has come.
              properties:
                phase:
                  type: string
                  enum:
                    - Pending
                    - Running
                    - Succeeded
                    - Failed
                    - Expired
                  description: Pending until the store can take it. Expired once retention has removed it.
                conditions:
                  type: array
                  x-kubernetes-list-type: map
                  x-kubernetes-list-map-keys:
                    - type
                  description: "Complete: it can be restored. Its message says why if it cannot."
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
                destination:
                  description: For a new store's `restore.source`.
                  type: string
                backupName:
                  description: Its name there, for a new store's `restore.backupName`.
                  type: string
                time:
                  description: The time that it holds the store as of.
                  type: string
                  format: date-time
                totalBytes:
                  description: What a restore of it reads.
                  type: integer
                  minimum: 0
                doneBytes:
                  description: How much of that is at the destination.
                  type: integer
                  minimum: 0
                uploadedBytes:
                  description: What it sent. The rest it shares with earlier backups.
                  type: integer
                  minimum: 0
