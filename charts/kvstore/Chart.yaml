apiVersion: v2
name: kvstore
description: One kvstore store. It needs the kvstore-operator chart.
type: application
version: 0.1.0
appVersion: 0.1.0
kubeVersion: '>=1.30.0-0'
