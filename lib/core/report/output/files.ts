// What the report keeps of the files that grantline writes for an agent, a server or an administrator.
import { agentNames } from '../../model/names';
import type { JsonObject } from '../format';
import { compact, listAt, objectAt, objectsAt, parseObject } from './json';
import { fingerprint } from './redact';

/** How an agent's configuration lets the application at Vault, beyond the credentials that it renders. */
function agentAccess({ auto_auth: login, listener }: JsonObject): string[] {
  const { sink, method } = objectAt(login);
  // The agent keeps a copy in its own home, which the application does not see.
  const sinks = objectsAt(sink).filter(({ config }) => objectAt(config).path !== `${agentNames.home}/token`);
  const keepsSecretId = objectsAt(method).some(
    ({ config }) => objectAt(config).remove_secret_id_file_after_reading === false,
  );
  return [
    sinks.length > 0 && 'hands out its Vault token wrapped',
    sinks.some((each) => !each.wrap_ttl) && 'hands out its Vault token',
    listAt(listener).length > 0 && 'passes on requests to Vault',
    keepsSecretId && 'keeps its secret id on disk',
  ].filter((each) => each !== false);
}

/** The files that deliver one grantee's credentials. Their templates and scripts follow from its grants. */
export function recordFiles(files: readonly (readonly [name: string, text: string])[]): JsonObject {
  const certificates = files.filter(([name]) => /\.(crt|pem)$/.test(name));
  return compact({
    agent: [
      ...new Set(files.flatMap(([, text]) => agentAccess((text.includes('"auto_auth"') && parseObject(text)) || {}))),
    ],
    certificates: certificates.map(([, text]) => fingerprint(text)),
  });
}

/** These only repeat the grants. */
const FROM_GRANTS = /^(deployers|people)\/|\/access-rules\.json$|\/hand-over-key[^/]*$/;

/** One file below `cdktf.out/grantline`. */
export function recordFile(path: string, text: string): JsonObject | undefined {
  if (FROM_GRANTS.test(path)) return undefined;
  if (!path.startsWith('machines/')) return { content: fingerprint(text) };
  const { agent, ...rest } = recordFiles([[path, text]]);
  // In a pod, only the containers that mount a file can read it. A machine has other users.
  const isOpen = objectsAt(parseObject(text)?.template).some(({ perms = '' }) => /[4-7]$/.test(`${perms}`));
  const fields = compact({
    ...rest,
    agent: [...listAt(agent), ...(isOpen ? ['writes a credential that every user can read'] : [])],
  });
  return Object.keys(fields).length > 0 ? fields : undefined;
}
