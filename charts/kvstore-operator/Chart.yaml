apiVersion: v2
name: kvstore-operator
description: The operator of kvstore, a sharded, replicated table and key-value database, with its custom resources
type: application
version: 0.1.0
appVersion: 0.1.0
kubeVersion: '>=1.30.0-0'
