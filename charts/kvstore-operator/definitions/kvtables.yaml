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
                    readUnits:
                      description: Read units a second.
                      type: integer
                      minimum: 1
                      maximum: 2147483647
                    writeUnits:
                      description: Write units a second.
                      type: integer
                      minimum: 1
                      maximum: 2147483647
                    storageGiB:
                      description: Gibibytes stored.
                      type: integer
                      minimum: 1
                      maximum: 1000000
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
                  description: "Ready: the table and its indexes are as the spec says."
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
