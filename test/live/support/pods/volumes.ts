// Lays out a pod's volumes and environment as the kubelet does.
import { chmodSync, chownSync, existsSync, mkdirSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import type { LiveCluster } from '../../servers/cluster';

/** `$(NAME)` becomes the variable's value if it has one, and `$$` becomes `$`. */
export function expand(text: string, env: Readonly<Record<string, string>>): string {
  return text.replace(/\$\$|\$\(([^)]*)\)/g, (match, name) =>
    match === '$$' ? '$' : Object.hasOwn(env, name) ? env[name]! : match,
  );
}

function field(pod: any, path: string): string {
  const [, map, key] = /^metadata\.(labels|annotations)\['(.+)'\]$/.exec(path) ?? [];
  const value = map ? (pod.metadata[map]?.[key!] ?? '') : path.split('.').reduce((outer, name) => outer?.[name], pod);
  if (typeof value !== 'string') throw new Error(`The pod runner does not know the field ${path}`);
  return value;
}

async function dataOf(
  cluster: LiveCluster,
  pod: any,
  kind: 'configmaps' | 'secrets',
  name: string,
  optional?: boolean,
) {
  const path = `/api/v1/namespaces/${pod.metadata.namespace}/${kind}/${name}`;
  const object = await cluster
    .api('GET', path)
    .catch((error) => (optional && error.status === 404 ? {} : Promise.reject(error)));
  const decode = (data: object | undefined, encoding: BufferEncoding) =>
    Object.entries(data ?? {}).map(([key, value]) => [key, Buffer.from(value, encoding)] as const);
  return new Map([
    ...decode(object.data, kind === 'secrets' ? 'base64' : 'utf8'),
    ...decode(object.binaryData, 'base64'),
  ]);
}

export async function environmentOf(cluster: LiveCluster, pod: any, container: any): Promise<Record<string, string>> {
  const env: Record<string, string> = { KUBERNETES_SERVICE_HOST: '10.96.0.1', KUBERNETES_SERVICE_PORT: '443' };
  for (const { prefix = '', configMapRef, secretRef } of container.envFrom ?? []) {
    const { name, optional } = configMapRef ?? secretRef;
    for (const [key, value] of await dataOf(cluster, pod, secretRef ? 'secrets' : 'configmaps', name, optional))
      env[prefix + key] = String(value);
  }
  for (const { name, value = '', valueFrom } of container.env ?? []) {
    const ref = valueFrom?.secretKeyRef ?? valueFrom?.configMapKeyRef;
    if (!ref) env[name] = valueFrom ? field(pod, valueFrom.fieldRef.fieldPath) : expand(value, env);
    else {
      const found = (
        await dataOf(cluster, pod, valueFrom.secretKeyRef ? 'secrets' : 'configmaps', ref.name, ref.optional)
      ).get(ref.key);
      if (found) env[name] = String(found);
      else if (!ref.optional) throw new Error(`${ref.name} has no key ${ref.key}`);
    }
  }
  return env;
}

export class Volumes {
  private readonly tokenDue = new Map<string, number>();

  /** `claims` holds the persistent volumes, which outlive the pod. */
  constructor(
    private readonly cluster: LiveCluster,
    private readonly pod: any,
    private readonly root: string,
    private readonly claims: string,
  ) {}

  folder(name: string): string {
    const claim = this.pod.spec.volumes.find((volume: any) => volume.name === name).persistentVolumeClaim;
    return claim ? join(this.claims, this.pod.metadata.namespace, claim.claimName) : join(this.root, name);
  }

  /** Creates the volumes, and later brings their files up to date. */
  async sync(): Promise<void> {
    for (const { name, ...source } of this.pod.spec.volumes ?? []) {
      const folder = this.folder(name);
      if (!existsSync(folder)) {
        mkdirSync(folder, { recursive: true });
        chownSync(folder, 0, this.fsGroup ?? 0);
        chmodSync(folder, (source.emptyDir ? 0o777 : this.fsGroup ? 0o775 : 0o755) | (this.fsGroup ? 0o2000 : 0));
      }
      if (source.emptyDir || source.persistentVolumeClaim) continue;
      const { defaultMode } = Object.values<any>(source)[0];
      for (const each of source.projected?.sources ?? [source]) await this.project(each, folder, defaultMode);
    }
  }

  private get fsGroup(): number | undefined {
    return this.pod.spec.securityContext?.fsGroup;
  }

  private async project(
    { serviceAccountToken, downwardAPI, configMap, secret, ...unknown }: any,
    folder: string,
    mode: number,
  ) {
    if (Object.keys(unknown).length > 0)
      throw new Error(`The pod runner does not know ${Object.keys(unknown)} volumes`);
    if (serviceAccountToken) return this.projectToken(serviceAccountToken, folder, mode);
    for (const item of downwardAPI?.items ?? [])
      this.write(join(folder, item.path), field(this.pod, item.fieldRef.fieldPath), item.mode ?? mode);
    if (downwardAPI) return;
    const { name, secretName, optional, items } = configMap ?? secret;
    const data = await dataOf(this.cluster, this.pod, secret ? 'secrets' : 'configmaps', secretName ?? name, optional);
    for (const item of items ?? [...data.keys()].map((key) => ({ key, path: key }))) {
      if (data.has(item.key)) this.write(join(folder, item.path), data.get(item.key)!, item.mode ?? mode);
      else if (!optional) throw new Error(`${secretName ?? name} has no key ${item.key}`);
    }
  }

  private async projectToken({ path, audience, expirationSeconds }: any, folder: string, mode: number): Promise<void> {
    const file = join(folder, path);
    if (Date.now() < (this.tokenDue.get(file) ?? 0)) return;
    const { metadata, spec } = this.pod;
    const boundObjectRef = { apiVersion: 'v1', kind: 'Pod', name: metadata.name, uid: metadata.uid };
    const { status } = await this.cluster.api(
      'POST',
      `/api/v1/namespaces/${metadata.namespace}/serviceaccounts/${spec.serviceAccountName}/token`,
      {
        spec: { audiences: audience ? [audience] : [], expirationSeconds, boundObjectRef },
      },
    );
    const containers = [...(spec.initContainers ?? []), ...spec.containers];
    const users = new Set(containers.map((each) => each.securityContext?.runAsUser ?? spec.securityContext?.runAsUser));
    const user = users.size === 1 ? [...users][0] : undefined;
    this.write(file, status.token, this.fsGroup || user ? 0o600 : mode, user);
    this.tokenDue.set(file, Date.now() + expirationSeconds * 800);
  }

  private write(file: string, content: string | Buffer, mode: number, user = 0): void {
    if (existsSync(file) && readFileSync(file).equals(Buffer.from(content))) return;
    mkdirSync(dirname(file), { recursive: true });
    writeFileSync(`${file}~`, content);
    chownSync(`${file}~`, user, this.fsGroup ?? 0);
    chmodSync(`${file}~`, this.fsGroup ? mode | 0o440 : mode);
    renameSync(`${file}~`, file);
  }
}
