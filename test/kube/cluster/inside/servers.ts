// How etcd, Kubernetes and containerd are configured. A setting differs from its default only to fit the
// namespaces, to save CPU, or to shorten a wait.
import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { type Layout, network, nodeName, sandboxImage } from '../layout.js';
import { hyperkube } from '../tools.js';
import { Server } from './server.js';

const etcdUrl = 'http://127.0.0.1:2379';

export function defineServers(layout: Layout, tokenFile: string) {
  const { root, kubeconfig, certificate, key } = layout;
  const server = (name: string, flags: Record<string, string | number | boolean>) =>
    new Server(layout, name, [hyperkube, name, ...Object.entries(flags).map(([flag, value]) => `--${flag}=${value}`)]);
  const file = (name: string, content: string | object) => {
    const path = join(root, name);
    mkdirSync(dirname(path), { recursive: true });
    writeFileSync(path, typeof content === 'string' ? content : JSON.stringify(content));
    return path;
  };
  // With no lease to lose, these outlive an outage of the API server.
  const soleInstance = { kubeconfig, 'leader-elect': false, 'secure-port': 0 };

  const cniDirectory = dirname(file('cni/pods.conflist', cniConfiguration));
  const containerdFile = file('containerd.toml', containerdConfiguration(layout, cniDirectory));
  return {
    containerd: new Server(layout, 'containerd', ['containerd', `--config=${containerdFile}`]),
    etcd: server('etcd', {
      'data-dir': join(root, 'etcd'),
      'listen-client-urls': etcdUrl,
      'advertise-client-urls': etcdUrl,
      'unsafe-no-fsync': true,
      'log-level': 'warn',
    }),
    apiServer: server('kube-apiserver', {
      'etcd-servers': etcdUrl,
      'advertise-address': network.nodeAddress,
      'service-cluster-ip-range': network.serviceRange,
      'authorization-mode': 'RBAC',
      'token-auth-file': tokenFile,
      'tls-cert-file': certificate,
      'tls-private-key-file': key,
      'service-account-issuer': `https://kubernetes.default.svc.${network.domain}`,
      'service-account-key-file': certificate,
      'service-account-signing-key-file': key,
      'kubelet-client-certificate': certificate,
      'kubelet-client-key': key,
      'kubelet-preferred-address-types': 'InternalIP',
    }),
    controllerManager: server('kube-controller-manager', {
      ...soleInstance,
      'root-ca-file': certificate,
      'service-account-private-key-file': key,
      'flex-volume-plugin-dir': join(root, 'volume-plugins'),
      'kube-api-qps': 200,
      'kube-api-burst': 400,
      // The only node must not be declared dead, and its pods unready, because the API server was away.
      'node-monitor-grace-period': '1h',
      'node-monitor-period': '1s',
    }),
    scheduler: server('kube-scheduler', soleInstance),
    proxy: server('kube-proxy', {
      kubeconfig,
      'proxy-mode': 'nftables',
      'cluster-cidr': network.podRange,
      'conntrack-max-per-core': 0,
      'oom-score-adj': 0,
    }),
    kubelet: server('kubelet', {
      kubeconfig,
      config: file('kubelet.json', kubeletConfiguration(layout)),
      'root-dir': join(root, 'kubelet'),
      'node-ip': network.nodeAddress,
      'hostname-override': nodeName,
      'node-labels': 'topology.kubernetes.io/zone=zone-1',
      'housekeeping-interval': '60s',
    }),
  };
}

const cniConfiguration = {
  cniVersion: '1.0.0',
  name: 'pods',
  plugins: [
    {
      type: 'bridge',
      bridge: network.bridge,
      hairpinMode: true,
      ipam: {
        type: 'host-local',
        ranges: [[{ subnet: network.podRange, gateway: network.nodeAddress }]],
        routes: [{ dst: '0.0.0.0/0' }],
      },
    },
  ],
};

const containerdConfiguration = (layout: Layout, cniDirectory: string) => `version = 2
root = "${layout.root}/containerd"
state = "/run/containerd"
disabled_plugins = ["io.containerd.internal.v1.opt", "io.containerd.snapshotter.v1.aufs"]

[grpc]
address = "${layout.containerdSocket}"

[plugins."io.containerd.grpc.v1.cri"]
sandbox_image = "${sandboxImage}"
# Lowering an OOM score takes CAP_SYS_RESOURCE, which root in a sandbox may lack.
restrict_oom_score_adj = true
disable_apparmor = true

[plugins."io.containerd.grpc.v1.cri".cni]
bin_dir = "/usr/lib/cni"
conf_dir = "${cniDirectory}"
`;

const kubeletConfiguration = (layout: Layout) => ({
  apiVersion: 'kubelet.config.k8s.io/v1beta1',
  kind: 'KubeletConfiguration',
  containerRuntimeEndpoint: `unix://${layout.containerdSocket}`,
  volumePluginDir: join(layout.root, 'volume-plugins'),
  podLogsDir: join(layout.logs, 'pods'),
  tlsCertFile: layout.certificate,
  tlsPrivateKeyFile: layout.key,
  authentication: { x509: { clientCAFile: layout.certificate }, webhook: { enabled: false } },
  authorization: { mode: 'AlwaysAllow' },
  clusterDNS: [network.nodeAddress],
  clusterDomain: network.domain,
  resolvConf: '',
  makeIPTablesUtilChains: false,

  failCgroupV1: false,
  failSwapOn: false,
  oomScoreAdj: 0,

  // The disk is the host's, and however full it is, no pod or image should go. Images cannot be pulled again.
  evictionHard: { 'memory.available': '100Mi' },
  imageGCHighThresholdPercent: 100,

  syncFrequency: '15s',
  crashLoopBackOff: { maxContainerRestartPeriod: '5s' },
});
