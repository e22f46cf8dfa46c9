# Generated from operator/api by `npm run generate`.
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: kvsystemrequests.kvstore.dev
spec:
  group: kvstore.dev
  scope: Namespaced
  names:
    kind: KVSystemRequest
    plural: kvsystemrequests
    singular: kvsystemrequest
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
        - name: Message
          type: string
          jsonPath: .status.conditions[?(@.type=="Complete")].message
          priority: 1
        - name: Age
          type: date
          jsonPath: .metadata.creationTimestamp
      schema:
        openAPIV3Schema:
          description: One system statement, run once. Deleting the resource undoes nothing.
          type: object
          required:
            - spec
          properties:
            spec:
              type: object
              required:
                - store
                - statement
              x-kubernetes-validations:
                - rule: self == oldSelf
                  message: "spec cannot change: a request runs once, so make another"
                - rule: "has(self.passwordSecret) ? self.statement.matches(r'(?i)^(\\s*(?:create|alter)\\s+user\\s+\\w+\\s+identified\\s+by\\s+)\\$password(\\s[\\s\\w]*)?$') : !self.statement.matches(r'(?is)\\buser\\b.*\\bidentified\\b')"
                  message: "spec.statement cannot hold a password: write CREATE USER or ALTER USER with IDENTIFIED BY $password, and set spec.passwordSecret"
              description: One system statement, run once. Deleting the resource undoes nothing.
              properties:
                store:
                  type: string
                  minLength: 1
                  maxLength: 253
                  description: The name of the KVStore, in the same namespace.
                statement:
                  type: string
                  minLength: 1
                  maxLength: 65536
                  description: A system statement, such as `CREATE NAMESPACE sales`.
                passwordSecret:
                  description: What `$password` stands for in `CREATE USER name IDENTIFIED BY $password`, or in ALTER USER.
                  type: object
                  required:
                    - name
                  properties:
                    name:
                      type: string
                      minLength: 1
                      maxLength: 253
                      description: The name of the Secret, in the same namespace.
                    key:
                      default: password
                      description: The key that holds the password.
                      type: string
                      minLength: 1
                      maxLength: 253
            status:
              type: object
              required:
                - phase
                - conditions
              description: How far the statement has come.
              properties:
                phase:
                  type: string
                  enum:
                    - Pending
                    - Running
                    - Succeeded
                    - Failed
                  description: Pending until the store is ready. Succeeded and Failed are final.
                conditions:
                  type: array
                  x-kubernetes-list-type: map
                  x-kubernetes-list-map-keys:
                    - type
                  description: "Complete: the statement has succeeded. Its message says why if it has not."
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
                startTime:
                  description: When the statement was first sent.
                  type: string
                  format: date-time
                operationId:
                  description: The store's id for the running statement.
                  type: string
                result:
                  description: What a SHOW statement answered, up to 65,536 characters.
                  type: string
