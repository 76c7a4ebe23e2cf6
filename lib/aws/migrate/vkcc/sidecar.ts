import { KubernetesAuthBackendRole } from '@cdktf/provider-vault/lib/kubernetes-auth-backend-role';
import type { TerraformResource } from 'cdktf';
import type { Container } from 'kubernetes-types/core/v1';
import { throwError } from '../../../core/checks/findings';
import { image as imageCheck } from '../../../core/checks/images';
import { all, type Check, checkProps, known, matching, optional } from '../../../core/checks/props';
import { addResource } from '../../../core/constructs/resources';
import type { Delivery, Grant, Grantee, GrantHandle } from '../../../core/grant/grant';
import type { PodContext, PodIdentity, PodPatch, PodPrincipal } from '../../../core/grant/pod';
import { dottedName } from '../../../core/model/names';
import { describeTarget } from '../../../core/model/target';
import { dependOn } from '../../../core/synth/ordering';
import { addError } from '../../../core/synth/record';
import { distinct, groupBy, sortBy } from '../../../core/util/collections';
import { kubeletText, loginVolume, memoryVolume, sidecar } from '../../../delivery/containers';
import { nativeFormOf } from '../../../delivery/formats/formats';
import { refuseGrant } from '../../../delivery/handle';
import { Workload } from '../../../kubernetes/workload/workload';
import { boundTo } from '../../../vault/auth/kubernetes';
import { tokenArguments } from '../../../vault/token';
import { CREDENTIALS_URL } from '../../vault/session';

export interface VkccSidecarOptions {
  /**
   * The start of its role names, `<prefix>_<aws|gcp>_<namespace>_<workload>`.
   * @default 'vkcc'
   */
  readonly prefix?: string;
  /** @default quay.io/utilitywarehouse/vault-kube-cloud-credentials:v0.9.6 */
  readonly image?: string;
}

export const DEFAULT_PREFIX = 'vkcc';
export const rolePrefix: Check = all(
  known,
  matching('letters, digits and inner "-"', /^[a-z0-9]([-a-z0-9]*[a-z0-9])?$/i),
);

const IMAGE = 'quay.io/utilitywarehouse/vault-kube-cloud-credentials:v0.9.6';
const NAME = 'vault-kube-cloud-credentials';
const AUTH_MOUNT = 'kubernetes';
/** The status port is the next one. */
const PORTS = { aws: 8098, gcp: 8198 };
type Cloud = keyof typeof PORTS;

const mounts = {
  login: { name: 'vkcc-login', mountPath: '/var/run/secrets/vkcc', readOnly: true },
  ca: { name: 'vkcc-ca', mountPath: '/etc/vkcc', readOnly: true },
  key: { name: 'vkcc-gcp', mountPath: '/var/run/secrets/gcp' },
};
const KEY_FILE = `${mounts.key.mountPath}/sa.json`;

/** One container's work: one credential of one cloud. */
interface Job {
  readonly who: Grantee;
  readonly cloud: Cloud;
  /** Both the login role and the role in the engine. */
  readonly role: string;
  readonly isKey: boolean;
}

const PATHS = /^(?<mount>.+)\/(sts\/(?<aws>[^/]+)|static-account\/(?<gcp>[^/]+)\/(?<kind>token|key))$/;

function jobOf(grant: Grant, { login }: Pick<PodContext, 'login'>, roleName: (cloud: Cloud) => string): Job {
  const { mount, aws, gcp, kind } = PATHS.exec(grant.credential?.path ?? '')?.groups ?? {};
  const cloud = aws ? 'aws' : 'gcp';
  const role = roleName(cloud);
  if ((aws ?? gcp) !== role || grant.options.format || grant.options.keys || grant.options.mode) {
    refuseGrant(
      grant,
      `${NAME} serves only AWS sessions and GCP credentials, in its own formats`,
      'leave it to the agent',
    );
  }
  const fixed = (what: string, fix: string): never =>
    throwError(grant.who, 'fixed-mount', `${NAME} cannot deliver ${describeTarget(grant.what)}: ${what}`, fix);
  if (mount !== cloud) fixed(`it reads from the mount "${cloud}", not "${mount}"`, `give that engine path: '${cloud}'`);
  if (login.method !== 'kubernetes' || login.mount !== AUTH_MOUNT) {
    const problem = `it logs in by Kubernetes auth at auth/${AUTH_MOUNT}, not by ${login.method} auth at auth/${login.mount}`;
    fixed(problem, `give the cluster path: '${AUTH_MOUNT}', and a login mode other than 'jwt'`);
  }
  return { who: grant.who, cloud, role, isKey: kind === 'key' };
}

function handleOf({ cloud, isKey }: Job): GrantHandle {
  const address = `127.0.0.1:${PORTS[cloud]}`;
  if (isKey) return { file: KEY_FILE, env: { GOOGLE_APPLICATION_CREDENTIALS: KEY_FILE } };
  if (cloud === 'aws')
    return { url: `http://${address}/credentials`, env: { [CREDENTIALS_URL]: `http://${address}/credentials` } };
  return {
    url: `http://${address}`,
    env: { GCE_METADATA_HOST: address, GCE_METADATA_IP: address, GCE_METADATA_ROOT: address },
  };
}

function containerOf({ cloud, role, isKey }: Job, { platform: { vault } }: PodContext, image: string): Container {
  const port = PORTS[cloud];
  const wanted =
    cloud === 'aws'
      ? [`-vault-role=${role}`]
      : [`-vault-static-account=${role}`, `-secret-type=${isKey ? 'service_account_key' : 'access_token'}`];
  const env = {
    VAULT_ADDR: vault.address,
    VAULT_CACERT: vault.ca && `${mounts.ca.mountPath}/ca.crt`,
    VAULT_NAMESPACE: vault.namespace,
    GOOGLE_APPLICATION_CREDENTIALS: isKey && KEY_FILE,
  };
  const container = {
    name: `${cloud}-credentials`,
    image,
    args: [
      'sidecar',
      ...wanted,
      `-kube-token-path=${mounts.login.mountPath}/token`,
      `-listen-address=127.0.0.1:${port}`,
      `-operational-address=127.0.0.1:${port + 1}`,
    ],
    env: Object.entries(env).flatMap(([name, value]) => (value ? { name, value: kubeletText(value) } : [])),
    resources: { requests: { cpu: '1m', memory: '32Mi' }, limits: { cpu: '250m', memory: '128Mi' } },
    volumeMounts: [mounts.login, ...(vault.ca ? [mounts.ca] : []), ...(isKey ? [mounts.key] : [])],
  };
  // Its status port always says ready. The other one opens once it holds credentials.
  return sidecar(container, ['nc', '-w', '1', '127.0.0.1', String(port)]);
}

/** The sidecar logs in under the name of the engine's role, so the workload's login role gets a twin of that name. */
function createLoginRole(
  { who, role: name }: Job,
  pod: PodContext,
  { policy, token }: PodPrincipal,
): TerraformResource {
  const { platform, login, namespace } = pod;
  platform.claimInVault(who, 'login role', `${login.mount}/${name}`);
  return addResource(who, KubernetesAuthBackendRole, [platform.name, ...name.split('_')], {
    provider: platform.vaultProvider(who),
    backend: login.mount,
    roleName: name,
    ...boundTo({ namespace, serviceAccount: pod.serviceAccount, audience: login.audience }),
    ...tokenArguments(policy, token),
  });
}

/** Vault Agent's endpoints listen where the sidecar does. */
function checkPort(who: Grantee, cloud: Cloud): void {
  const listens = (grant: Grant): boolean => {
    const native = grant.options.delivery ? undefined : nativeFormOf(grant);
    return cloud === 'aws' ? native?.serve === 'http' : native?.server?.port === PORTS.gcp;
  };
  const rivals = distinct(who.grants.filter(listens).map(({ what }) => describeTarget(what)));
  if (rivals.length === 0) return;
  const problem = `${NAME} and the agent's endpoint for ${rivals.join(', ')} would both listen on port ${PORTS[cloud]}`;
  addError(who, 'delivery-unsupported', problem, `give all its ${cloud.toUpperCase()} grants one delivery`);
}

/** The sidecar of vault-kube-cloud-credentials, in place of Vault Agent: one container for AWS and one for GCP. */
export function vkccSidecar(options: VkccSidecarOptions = {}): Delivery {
  checkProps('vkccSidecar', options, { prefix: optional(rolePrefix), image: optional(imageCheck) });
  const { prefix = DEFAULT_PREFIX, image = IMAGE } = options;
  const nameOf = (cloud: string, { namespace, name }: { namespace: string; name: string }): string =>
    [prefix, cloud, namespace, name].join('_');
  const jobIn = (grant: Grant, pod: PodIdentity): Job => jobOf(grant, pod, (cloud) => nameOf(cloud, pod));
  const jobsIn = (grants: readonly Grant[], pod: PodIdentity): Job[] => {
    const byCloud = groupBy(
      grants.map((grant) => jobIn(grant, pod)),
      ({ cloud }) => cloud,
    );
    return sortBy(byCloud, ([cloud]) => cloud).map(([, [job]]) => job);
  };

  return {
    // Two that differ would otherwise be taken for one; their containers collide instead.
    name: `${NAME} ${prefix} ${image}`,
    roleName(who, engine) {
      if (who instanceof Workload)
        return nameOf(engine, { namespace: who.namespace.name, name: who.serviceAccountName });
      return throwError(who, 'delivery-unsupported', `${NAME} serves workloads only`, 'drop the delivery');
    },
    locate: (grant, pod) => handleOf(jobIn(grant, pod)),
    createResources(grants, pod, principal) {
      const twins: TerraformResource[] = [];
      for (const job of jobsIn(grants, pod)) {
        const twin = createLoginRole(job, pod, principal);
        dependOn(twin, [principal.role, ...twins]);
        twins.push(twin);
      }
      return twins;
    },
    patch(grants, pod): PodPatch {
      const jobs = jobsIn(grants, pod);
      for (const { who, cloud } of jobs) checkPort(who, cloud);
      const { ca } = pod.platform.vault;
      const configMap = dottedName([pod.name, 'vkcc']);
      const hasKey = jobs.some(({ isKey }) => isKey);
      return {
        initContainers: jobs.map((job) => containerOf(job, pod, image)),
        volumes: [
          loginVolume(mounts.login.name, pod.login),
          ...(ca ? [{ name: mounts.ca.name, configMap: { name: configMap } }] : []),
          ...(hasKey ? [memoryVolume(mounts.key.name)] : []),
        ],
        loopbackPorts: jobs.flatMap(({ cloud }) => [PORTS[cloud], PORTS[cloud] + 1]),
        mounts: hasKey ? [{ ...mounts.key, readOnly: true }] : [],
        configMaps: ca ? { [configMap]: { 'ca.crt': ca } } : undefined,
      };
    },
  };
}
