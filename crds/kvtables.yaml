# Generated from operator/api by `npm run generate`.
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: kvtables.kvstore.dev
spec:
  group: kvstore.dev
  scope: Namespaced
  names:
    kind: KVTable
    plural: kvtables
    singular: kvtable
    shortNames:
      - kvt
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
        - name: Table
          type: string
          jsonPath: .spec.name
        - name: Ready
          type: string
          jsonPath: .status.conditions[?(@.type=="Ready")].status
        - name: Reason
          type: string
          jsonPath: .status.conditions[?(@.type=="Ready")].reason
        - name: Replicas
          type: string
          jsonPath: .status.conditions[?(@.type=="Replicating")].reason
          priority: 1
        - name: Message
          type: string
          jsonPath: .status.conditions[?(@.type=="Ready")].message
          priority: 1
        - name: Age
          type: date
          jsonPath: .metadata.creationTimestamp
      schema:
        openAPIV3Schema:
          description: A table and its indexes.
          type: object
          required:
            - spec
          properties:
            spec:
              type: object
              required:
                - store
                - name
                - columns
                - primaryKey
              description: A table and its indexes.
              properties:
                store:
                  type: string
                  minLength: 1
                  maxLength: 253
                  x-kubernetes-validations:
                    - rule: self == oldSelf
                      message: spec.store cannot change
                  description: The name of the KVStore, in the same namespace.
                name:
                  type: string
                  maxLength: 1024
                  pattern: ^([A-Za-z][A-Za-z0-9_.]*:)?[A-Za-z][A-Za-z0-9_]*(\.[A-Za-z][A-Za-z0-9_]*)*$
                  x-kubernetes-validations:
                    - rule: self == oldSelf
                      message: spec.name cannot change
                  description: The table's name, as `[namespace:]table[.child]`. A table that exists already is taken over.
                columns:
                  minItems: 1
                  maxItems: 1024
                  type: array
                  x-kubernetes-list-type: map
                  x-kubernetes-list-map-keys:
                    - name
                  description: Its columns. A child table lists only its own, not its parent's key.
                  items:
                    type: object
                    required:
                      - name
                      - type
                    properties:
                      name:
                        type: string
                        maxLength: 256
                        pattern: ^[A-Za-z][A-Za-z0-9_]*$
                        description: The column's name. Case does not matter.
                      type:
                        type: string
                        minLength: 1
                        maxLength: 16384
                        description: "Its type as in SQL: `LONG`, `TIMESTAMP(3)`, `ARRAY(RECORD(street STRING, zip INTEGER))`."
                      default:
                        description: The value of rows that give none. Write a LONG beyond 2^53, or a NUMBER, as text.
                        x-kubernetes-preserve-unknown-fields: true
                      notNull:
                        description: Refuse nulls. It needs a default.
                        type: boolean
                      identity:
                        description: Makes it an identity column. For INTEGER, LONG and NUMBER.
                        type: object
                        properties:
                          generated:
                            default: Always
                            description: Always refuses a supplied value. ByDefault takes one. ByDefaultOnNull also replaces a null.
                            type: string
                            enum:
                              - Always
                              - ByDefault
                              - ByDefaultOnNull
                          startWith:
                            description: The first value. Without it, 1.
                            x-kubernetes-int-or-string: true
                            pattern: ^-?[0-9]+$
                            anyOf:
                              - type: integer
                              - type: string
                          incrementBy:
                            description: The step. Without it, 1.
                            x-kubernetes-int-or-string: true
                            pattern: ^-?[0-9]+$
                            anyOf:
                              - type: integer
                              - type: string
                          minValue:
                            description: The least value. Without it, the type's.
                            x-kubernetes-int-or-string: true
                            pattern: ^-?[0-9]+$
                            anyOf:
                              - type: integer
                              - type: string
                          maxValue:
                            description: The greatest value. Without it, the type's.
                            x-kubernetes-int-or-string: true
                            pattern: ^-?[0-9]+$
                            anyOf:
                              - type: integer
                              - type: string
                          cache:
                            description: How many values are reserved at a time. Without it, 1000.
                            type: integer
                            minimum: 1
                          cycle:
                            description: Start again when the values run out.
                            type: boolean
                      uuid:
                        description: Makes a STRING column hold UUIDs. Generated makes one for each row that gives none.
                        type: string
                        enum:
                          - Supplied
                          - Generated
                      counter:
                        description: Makes an INTEGER, LONG or NUMBER column an MR_COUNTER, whose changes in all replicas add up.
                        type: boolean
                      comment:
                        description: Stored when the column is added.
                        type: string
                        maxLength: 4096
                primaryKey:
                  minItems: 1
                  maxItems: 64
                  type: array
                  description: The key columns, in order. Fixed once the table exists.
                  items:
                    type: string
                    maxLength: 256
                    pattern: ^[A-Za-z][A-Za-z0-9_]*$
                shardKey:
                  description: The leading key columns that place a row. Without it, all of them. Fixed once the table exists.
                  minItems: 1
                  maxItems: 64
                  type: array
                  items:
                    type: string
                    maxLength: 256
                    pattern: ^[A-Za-z][A-Za-z0-9_]*$
                jsonCollection:
                  description: Rows may hold any JSON fields beside the key. Fixed once the table exists.
                  type: boolean
                ttl:
                  description: How long rows live, as `12 hours` or `30 days`. A change applies to later writes only.
                  type: string
                  pattern: ^[0-9]{1,9} ?(h|d|hours?|days?|HOURS?|DAYS?)$
                beforeImageTtl:
                  description: Change streams also give each row as it was before, for this long.
                  type: string
                  pattern: ^[0-9]{1,9} ?(h|d|hours?|days?|HOURS?|DAYS?)$
                replicas:
                  description: Other stores that hold the table. All of them take writes.
                  maxItems: 16
                  type: array
                  items:
                    type: object
                    x-kubernetes-validations:
                      - rule: "has(self.store) ? !has(self.region) && !has(self.endpoint) && !has(self.secret) && !has(self.serverName) : has(self.region) && has(self.endpoint)"
                        message: "spec.replicas: give each replica either a store alone, or a region and an endpoint"
                    properties:
                      store:
                        description: A KVStore in the same namespace. The operator sets both sides up.
                        type: string
                        minLength: 1
                        maxLength: 253
                      region:
                        description: "For any other store: its region. It must list this one as a replica too."
                        type: string
                        pattern: ^[A-Za-z][-A-Za-z0-9_.]{0,127}$
                      endpoint:
                        description: That store's `HOST:PORT`.
                        type: string
                        maxLength: 300
                        pattern: ^[^\s,/]+:[0-9]{1,5}$
                      secret:
                        description: A Secret with the `user`, `password` and `ca.crt` for it. Only an open store can do without.
                        type: string
                        minLength: 1
                        maxLength: 253
                      serverName:
                        description: The name in its certificate. Without it, the endpoint's host.
                        type: string
                        minLength: 1
                        maxLength: 253
                indexes:
                  description: Its indexes. One that is not listed is dropped, and one that is changed is built again.
                  maxItems: 256
                  type: array
                  x-kubernetes-list-type: map
                  x-kubernetes-list-map-keys:
                    - name
                  items:
                    type: object
                    required:
                      - name
                      - fields
                    properties:
                      name:
                        type: string
                        maxLength: 256
                        pattern: ^[A-Za-z][A-Za-z0-9_]*$
                        description: The index's name.
                      fields:
                        minItems: 1
                        maxItems: 64
                        type: array
                        description: "What it indexes, as in SQL: `email`, `address.phones[].area`, `info.age AS INTEGER`, `lower(name)`."
                        items:
                          type: string
                          minLength: 1
                          maxLength: 1024
                      withNoNulls:
                        description: Leave out entries with a null or missing field.
                        type: boolean
                      uniqueKeysPerRow:
                        description: Promise that one row never yields two equal entries.
                        type: boolean
                      comment:
                        description: Stored when the index is made.
                        type: string
                        maxLength: 4096
                limits:
                  description: Throttles the table. What is not given has no limit.
                  type: object
                  properties:
                    readUnitsPerSecond:
                      description: How fast it may be read.
                      type: integer
                      minimum: 1
                      maximum: 2147483647
                    writeUnitsPerSecond:
                      description: How fast it may be written.
                      type: integer
                      minimum: 1
                      maximum: 2147483647
                    storage:
                      description: How much it may hold, as `10Gi`.
                      type: string
                      pattern: ^([1-9][0-9]{0,5}[MG]i?|[1-9][0-9]{0,2}Ti?)$
                comment:
                  description: Stored when the table is made.
                  type: string
                  maxLength: 4096
                allowDrop:
                  description: Columns and nested fields that may be dropped, with their data, once `columns` leaves them out. Any other such edit is refused.
                  maxItems: 1024
                  type: array
                  items:
                    type: string
                    maxLength: 1024
                whenDeleted:
                  default: Retain
                  description: What happens to the table and its rows when the KVTable is deleted.
                  type: string
                  enum:
                    - Retain
                    - Delete
            status:
              type: object
              required:
                - observedGeneration
                - conditions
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
                  description: "Ready: the table and its indexes are as the spec says. Replicating, with replicas only: changes flow to all of them."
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
                replicas:
                  description: The replicas that this KVTable has added.
                  type: array
                  items:
                    type: object
                    required:
                      - region
                      - state
                    properties:
                      region:
                        type: string
                        description: The other store's region.
                      store:
                        description: Its KVStore, if the spec names one.
                        type: string
                      state:
                        type: string
                        enum:
                          - Pending
                          - Copying
                          - Streaming
                        description: The rows that exist are copied first.
                      lagSeconds:
                        description: How far behind it is, as measured every 30 seconds.
                        type: integer
                        minimum: 0
                      problem:
                        description: Why changes do not flow.
                        type: string
