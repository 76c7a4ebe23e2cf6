// Every generated name is made here. They are stored data: a change renames what users have deployed.
import { createHash } from 'node:crypto';
import { slug } from '../util/slug';

export function digest(input: string, length: number = 8): string {
  return createHash('sha256').update(input).digest('hex').slice(0, length);
}

/** `name` if it fits, otherwise its start and a hash of the whole. */
export function shorten(name: string, limit: number): string {
  return name.length <= limit ? name : `${name.slice(0, limit - 9).replace(/[-_.]+$/, '')}-${digest(name)}`;
}

/** Any text as a DNS label of its own: whatever had to be changed is made up for by a hash. */
export function distinctLabel(input: string, limit: number = 63): string {
  const plain = slug(input);
  return shorten(plain && plain === input ? plain : `${plain || 'x'}-${digest(input)}`, limit);
}

/** Declared names are DNS labels, so `_` cannot be confused with a part of one. */
export function joinName(parts: readonly string[], limit: number = 128): string {
  return shorten(parts.join('_'), limit);
}

/** For Kubernetes objects, whose names cannot hold `_`. A label holds no dot either. */
export function dottedName(parts: readonly string[], limit: number = 253): string {
  return shorten(parts.join('.'), limit);
}

export function defaultMountPath(platform: string, name: string): string {
  return `${platform}/${name}`;
}

/** The name part of a Terraform address. */
export function logicalId(parts: readonly string[]): string {
  const id = parts.map((part) => (/^[a-z0-9-]+$/.test(part) ? part : distinctLabel(part, 200))).join('_');
  return /^[a-z]/.test(id) ? id : `_${id}`;
}

/** `data-store`, `URL` gives `DATA_STORE_URL`. */
export function environmentName(...parts: readonly string[]): string {
  const name = parts.map((part) => slug(part.replace(/([a-z0-9])([A-Z])/g, '$1-$2'))).join('_');
  return name
    .toUpperCase()
    .replaceAll('-', '_')
    .replace(/^(?=\d)/, '_');
}

export function serviceAccountUser(namespace: string, name: string): string {
  return `system:serviceaccount:${namespace}:${name}`;
}

/** Folders in a pod. Each is mounted whole, because a file mounted alone never changes. */
export const podPaths = {
  credentials: '/var/run/secrets/grantline',
  secrets: '/var/run/secrets/grantline-secrets',
  tokens: '/var/run/secrets/tokens',
  loginToken: '/var/run/secrets/vault',
  agentConfig: '/etc/grantline',
  trust: '/etc/grantline-trust',
  /** Where Kubernetes' clients look for a pod's token. */
  apiToken: '/var/run/secrets/kubernetes.io/serviceaccount',
} as const;

/** The parts of a pod that its agent brings. The access report tells them from the user's own. */
export const agentNames = {
  container: 'vault-agent',
  credentialsVolume: 'grantline-credentials',
  homeVolume: 'grantline-agent-home',
  /** Out of the application's sight. */
  home: '/home/agent',
} as const;

/** The label that Kubernetes gives each namespace, with its name. */
export const NAMESPACE_NAME = 'kubernetes.io/metadata.name';
/** The label of a namespace that says which Pod Security Standard it enforces. */
export const POD_SECURITY = 'pod-security.kubernetes.io/enforce';

export const labelKeys = {
  /** Selects the pods of one workload. */
  workload: 'grantline.dev/workload',
  /** Marks what `kubectl apply --prune` may delete. */
  owner: 'grantline.dev/owner',
  /** Marks a Secret that holds nothing secret, such as a CA's certificate. */
  public: 'grantline.dev/public',
  /** Marks a Namespace that was declared with `allowDestroy`, or another object whose data may go. */
  disposable: 'grantline.dev/allow-destroy',
} as const;
