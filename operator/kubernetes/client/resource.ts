// What every Kubernetes object has, and where the API server keeps each kind.

export interface OwnerReference {
  apiVersion: string;
  kind: string;
  name: string;
  uid: string;
  controller?: boolean;
}

export interface Metadata {
  name: string;
  namespace?: string;
  uid?: string;
  resourceVersion?: string;
  generation?: number;
  creationTimestamp?: string;
  deletionTimestamp?: string;
  labels?: Record<string, string>;
  annotations?: Record<string, string>;
  finalizers?: string[];
  ownerReferences?: OwnerReference[];
  managedFields?: unknown;
}

export interface Resource {
  apiVersion?: string;
  kind?: string;
  metadata: Metadata;
}

export interface Kind<T extends Resource = Resource> {
  apiVersion: string;
  kind: string;
  plural: string;
  /** Never set. It ties the kind to the type of its objects. */
  readonly objects?: T;
}

/** Names one object. */
export interface Ref {
  namespace?: string;
  name: string;
}

export const keyOf = ({ namespace = '', name }: Ref): string => `${namespace}/${name}`;

export function refOf(key: string): Required<Ref> {
  const [namespace = '', name = ''] = key.split('/');
  return { namespace, name };
}

export function pathOf(kind: Kind, { namespace, name }: Partial<Ref>): string {
  const root = kind.apiVersion === 'v1' ? '/api/v1' : `/apis/${kind.apiVersion}`;
  const scope = namespace ? `/namespaces/${encodeURIComponent(namespace)}` : '';
  return `${root}${scope}/${kind.plural}${name ? `/${encodeURIComponent(name)}` : ''}`;
}
