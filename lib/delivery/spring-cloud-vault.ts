import { EXPRESSION_STARTS } from '../core/cdktf/tokens';
import { dottedName } from '../core/model/names';
import { describeTarget } from '../core/model/target';
import { distinct, groupBy } from '../core/util/collections';
import { withoutLastSlash } from '../core/util/paths';
import { toYaml } from '../core/util/yaml';
import {
  addError,
  baseNameOf,
  type CredentialGrant,
  type Delivery,
  type Grant,
  type GrantHandle,
  loginVolume,
  type PodContext,
  type PodPatch,
  refuseGrant,
} from '../extend';
import { entriesOf } from './formats/entries';
import { PROPERTY_NAME } from './formats/formats';
import { DATA_SOURCE, warnOfSingleRead } from './formats/spring';
import { urlOf } from './trust';

const mounts = {
  settings: { name: 'grantline-spring', mountPath: '/etc/grantline-spring', readOnly: true },
  login: { name: 'grantline-spring-login', mountPath: '/var/run/secrets/spring-vault', readOnly: true },
};

const USE_FILE = "use format: 'spring', which the agent renders";

type Setting = readonly [property: string, value: string | number | boolean];

/** What one grant adds to Spring's configuration. */
interface Contribution {
  readonly grant: CredentialGrant;
  readonly settings: readonly Setting[];
  /** A location for `spring.config.import`. */
  readonly location: string;
}

/** Spring's database backend reads `<mount>/creds/<role>`, and takes a user name and a password from the reply. */
function databaseBackend(grant: CredentialGrant): Contribution {
  const [{ path, fields = {} }, url] = [grant.credential, urlOf(grant)];
  const [, backend, kind, role] = /^(.+)\/(creds|static-creds)\/([^/]+)$/.exec(path) ?? [];
  if (!backend || !role || !fields.username || !fields.password) {
    refuseGrant(grant, 'Spring Cloud Vault takes only KV secrets, and users with a password', USE_FILE);
  }
  const stem = baseNameOf(grant);
  const everyField = Object.keys(fields).map((field) => [field, PROPERTY_NAME.keyOf(stem, field)] as const);
  const keys = grant.options.keys ?? (url?.jdbc ? DATA_SOURCE : Object.fromEntries(everyField));
  entriesOf(grant, stem, PROPERTY_NAME, keys);
  const { username, password, ...others } = keys as Record<string, string>;
  if (!username || !password) {
    refuseGrant(grant, 'Spring Cloud Vault sets both username and password', 'name both in { keys }');
  }
  const constants = Object.entries(others).map(([name, property]): Setting => {
    const field = name === 'jdbcUrl' && url?.jdbc ? { constant: url.jdbc } : fields[name];
    if (!field || !('constant' in field))
      refuseGrant(grant, `Spring Cloud Vault cannot set the field "${name}"`, USE_FILE);
    if (String(field.constant).search(EXPRESSION_STARTS) >= 0) {
      refuseGrant(grant, `Spring would expand the "\${" in its ${name}`, 'leave that field out of { keys }');
    }
    return [property, field.constant];
  });
  const own = { enabled: true, backend, role, 'static-role': kind === 'static-creds' };
  const targets = { 'username-property': username, 'password-property': password };
  const settings = Object.entries({ ...own, ...targets }).map(([name, value]): Setting => [
    `spring.cloud.vault.databases.${stem}.${name}`,
    value,
  ]);
  return { grant, settings: [...settings, ...constants], location: 'vault://' };
}

function keyValueLocation(grant: CredentialGrant): Contribution {
  const { path } = grant.credential;
  if (grant.options.keys) refuseGrant(grant, "Spring Cloud Vault cannot pick or rename a secret's keys", USE_FILE);
  if (!/^[\w./-]+$/.test(path)) refuseGrant(grant, "a Spring location cannot hold this path's characters", USE_FILE);
  // Spring asks Vault for the mount's version, and puts `data/` back.
  return { grant, settings: [], location: `vault://${path.replace('/data/', '/')}?prefix=${baseNameOf(grant)}.` };
}

function contributionOf(grant: Grant): Contribution {
  const { options } = grant;
  if (grant.type !== 'credential')
    refuseGrant(grant, `${grant.verb} has no value for Spring Cloud Vault to fetch`, 'drop the delivery');
  const forFile = (['format', 'path', 'mode'] as const).find((option) => options[option]);
  if (forFile) refuseGrant(grant, 'Spring Cloud Vault renders no file', `drop the ${forFile} or the delivery`);
  if (options.refresh) refuseGrant(grant, 'Spring Cloud Vault reads it once', 'drop refresh');
  return grant.credential.nested ? keyValueLocation(grant) : databaseBackend(grant);
}

function connection({ platform, login }: PodContext): Setting[] {
  const { address, namespace, ca } = platform.vault;
  const settings = {
    uri: withoutLastSlash(address),
    ...(namespace && { namespace }),
    'fail-fast': true,
    // A JWT mount takes the same login request.
    authentication: 'KUBERNETES',
    'kubernetes.kubernetes-path': login.mount,
    'kubernetes.role': login.role,
    'kubernetes.service-account-token-file': `${mounts.login.mountPath}/token`,
    // Left on, Spring would ask for secret/application, which nothing grants.
    'kv.enabled': false,
    ...(ca && { 'ssl.trust-store': `file:${mounts.settings.mountPath}/ca.crt`, 'ssl.trust-store-type': 'PEM' }),
  };
  return Object.entries(settings).map(([name, value]) => [`spring.cloud.vault.${name}`, value]);
}

/** Spring lets the last of two sources win without a word. */
function checkProperties(contributions: readonly Contribution[]): void {
  const uses = contributions.flatMap(({ grant, settings }) =>
    settings.flatMap(([property, value]) => [
      { grant, property, source: String(value) },
      ...(property.endsWith('-property') ? [{ grant, property: String(value), source: grant.credential.path }] : []),
    ]),
  );
  for (const [property, sharers] of groupBy(uses, (use) => use.property)) {
    if (distinct(sharers.map(({ source }) => source)).length === 1) continue;
    const targets = distinct(sharers.map(({ grant }) => describeTarget(grant.what))).join(' and ');
    const problem = `the property ${property} would hold different things for ${targets}`;
    addError(
      sharers[0].grant.who,
      'variable-collision',
      problem,
      'give one of the grants its own { name } and { keys }',
    );
  }
}

function patch(grants: readonly Grant[], pod: PodContext): PodPatch {
  const contributions = grants.map(contributionOf);
  checkProperties(contributions);
  grants.forEach(warnOfSingleRead);
  const settings = Object.fromEntries([
    ['spring.config.import', distinct(contributions.map(({ location }) => location))],
    ...connection(pod),
    ...contributions.flatMap((each) => each.settings),
  ]) as object;
  const { ca } = pod.platform.vault;
  const configMap = dottedName([pod.name, 'spring-cloud-vault']);
  return {
    volumes: [
      { name: mounts.settings.name, configMap: { name: configMap } },
      loginVolume(mounts.login.name, pod.login),
    ],
    mounts: Object.values(mounts),
    configMaps: { [configMap]: { 'application.yaml': toYaml(settings), ...(ca && { 'ca.crt': ca }) } },
  };
}

function locate(grant: Grant): GrantHandle {
  const { credential } = contributionOf(grant).grant;
  const env = { SPRING_CONFIG_ADDITIONAL_LOCATION: `file:${mounts.settings.mountPath}/application.yaml` };
  return { vaultPath: credential.path, env };
}

/** No agent: the application logs in and fetches the credential itself, with Spring Cloud Vault. */
export const springCloudVault: Delivery = { name: 'spring-cloud-vault', locate, patch };
