import { execFile } from 'node:child_process';
import type { Manifest } from '../../core/model/manifest';
import { serviceAccountUser } from '../../core/model/names';
import { objectAt, objectsAt } from '../../core/report/output/json';
import { remember } from '../../core/util/collections';
import { MIB } from '../bounded';
import { CommandError } from '../errors';
import { CannotCheck } from './deployed';

/** The least that Kubernetes gives. */
const TOKEN_SECONDS = 600;

export interface KubectlConnection {
  readonly context: string;
  readonly kubeconfig?: string;
  readonly timeoutSeconds: number;
}

/** An item of a list, which names no kind. */
type Listed = Pick<Manifest, 'metadata'> & Readonly<Record<string, unknown>>;

class Forbidden extends CommandError {}

/** A cluster, through kubectl: it knows every way to log in that a kubeconfig can name. */
export class ClusterClient {
  private readonly lists = new Map<string, Promise<Listed[]>>();
  private accounts?: Promise<Set<string>>;
  private reviewers?: Promise<Set<string>>;

  constructor(private readonly connection: KubectlConnection) {}

  /** Every object of a resource. Who may not list the whole cluster may still list `namespaces`. */
  async list(apiVersion: string, resource: string, namespaces?: readonly string[]): Promise<Listed[]> {
    const api = apiVersion === 'v1' ? '/api/v1' : `/apis/${apiVersion}`;
    const items = (path: string): Promise<Listed[]> =>
      remember(this.lists, path, async () => (await this.call<{ items?: Listed[] }>(path))?.items ?? []);
    const inNamespaces = async (error: unknown): Promise<Listed[]> => {
      if (!(error instanceof Forbidden) || !namespaces) throw error;
      const found: Listed[][] = [];
      for (const name of namespaces)
        found.push(await items(`${api}/namespaces/${encodeURIComponent(name)}/${resource}`));
      return found.flat();
    };
    return items(`${api}/${resource}`)
      .catch(inNamespaces)
      .catch((error: unknown) => {
        throw error instanceof Forbidden
          ? new CannotCheck(`context "${this.connection.context}" may not list ${resource}`)
          : error;
      });
  }

  /** One list spares a process for each workload. Without the right to list, each is asked about. */
  private async listIfAllowed(
    apiVersion: string,
    resource: string,
    keysOf: (item: Listed) => string[],
  ): Promise<Set<string>> {
    const items = await this.list(apiVersion, resource).catch((error: unknown) => {
      if (error instanceof CannotCheck) return [];
      throw error;
    });
    return new Set(items.flatMap(keysOf));
  }

  async hasServiceAccount(namespace: string, name: string): Promise<boolean> {
    this.accounts ??= this.listIfAllowed('v1', 'serviceaccounts', ({ metadata }) => [
      `${metadata.namespace}/${metadata.name}`,
    ]);
    return (
      (await this.accounts).has(`${namespace}/${name}`) || (await this.call(accountPath(namespace, name))) !== undefined
    );
  }

  async hasClusterRoleBinding(name: string): Promise<boolean> {
    const path = `/apis/rbac.authorization.k8s.io/v1/clusterrolebindings/${encodeURIComponent(name)}`;
    return (await this.call(path)) !== undefined;
  }

  /** `undefined` if there is no such ServiceAccount. */
  async requestToken(namespace: string, name: string, audience?: string): Promise<string | undefined> {
    const spec = { audiences: audience ? [audience] : [], expirationSeconds: TOKEN_SECONDS };
    const request = { apiVersion: 'authentication.k8s.io/v1', kind: 'TokenRequest', spec };
    return (await this.call<{ status: { token: string } }>(`${accountPath(namespace, name)}/token`, request))?.status
      .token;
  }

  /** Whether a ServiceAccount's user is bound to the usual role, or else the API server's own answer. */
  async mayReviewTokens(user: string): Promise<boolean> {
    this.reviewers ??= this.listIfAllowed(
      'rbac.authorization.k8s.io/v1',
      'clusterrolebindings',
      ({ roleRef, subjects }) =>
        objectAt(roleRef).name === 'system:auth-delegator'
          ? objectsAt(subjects).map(({ namespace, name }) => serviceAccountUser(`${namespace}`, `${name}`))
          : [],
    );
    if ((await this.reviewers).has(user)) return true;
    const groups = ['system:authenticated', 'system:serviceaccounts', `system:serviceaccounts:${user.split(':')[2]}`];
    const resourceAttributes = { verb: 'create', group: 'authentication.k8s.io', resource: 'tokenreviews' };
    const review = {
      apiVersion: 'authorization.k8s.io/v1',
      kind: 'SubjectAccessReview',
      spec: { user, groups, resourceAttributes },
    };
    const answer = await this.call<{ status: { allowed: boolean } }>(
      '/apis/authorization.k8s.io/v1/subjectaccessreviews',
      review,
    );
    return answer?.status.allowed === true;
  }

  /** GET, or POST with a body. `undefined` for what does not exist. */
  private call<Answer>(path: string, body?: object): Promise<Answer | undefined> {
    const { context, kubeconfig, timeoutSeconds } = this.connection;
    const args = [
      ...(kubeconfig ? [`--kubeconfig=${kubeconfig}`] : []),
      `--context=${context}`,
      ...(body ? ['create', '--filename=-'] : ['get']),
      `--raw=${path}`,
    ];
    return new Promise((resolve, reject) => {
      const child = execFile(
        'kubectl',
        args,
        { timeout: timeoutSeconds * 1000, maxBuffer: 256 * MIB },
        (error, stdout, stderr) => {
          if (error?.code === 'ENOENT') return reject(new CommandError('kubectl is not on the PATH; verify needs it'));
          if (error && /\(NotFound\): \S+ ".*" not found/.test(stderr)) return resolve(undefined);
          try {
            if (!error) return resolve(JSON.parse(stdout) as Answer);
          } catch {
            // The text is not shown: it may hold a token.
          }
          const cause = error?.killed ? `no answer in ${timeoutSeconds}s` : stderr.trim().split('\n').at(-1);
          const Failure = stderr.includes('(Forbidden)') ? Forbidden : CommandError;
          reject(
            new Failure(`the cluster of context "${context}" cannot be asked: ${cause || 'kubectl gave no JSON'}`),
          );
        },
      );
      // kubectl may fail before it reads, which the callback reports.
      child.stdin!.on('error', () => {}).end(body && JSON.stringify(body));
    });
  }
}

function accountPath(namespace: string, name: string): string {
  return `/api/v1/namespaces/${encodeURIComponent(namespace)}/serviceaccounts/${encodeURIComponent(name)}`;
}
