// Clients take a server's private CA only as a file, so each grantee gets one, and its URLs name it.
import type { Grant } from '../core/grant/grant';
import type { PodPatch } from '../core/grant/pod';
import type { ConnectionUrl } from '../core/model/credential';
import { dottedName, podPaths } from '../core/model/names';

const VOLUME = 'grantline-trust';

function caFileName({ what }: Grant): string {
  return `${what.kind}-${what.name}.crt`;
}

/** The grant's URLs as its grantee can use them. */
export function urlOf(grant: Grant): ConnectionUrl | undefined {
  const url = grant.credential?.url;
  const folder = grant.who.trustFolder;
  if (!url?.ca || !folder) return url;
  const parameter = `${url.ca.parameter}=${encodeURIComponent(`${folder}/${caFileName(grant)}`)}`;
  const extended = (text: string): string => `${text}${text.includes('?') ? '&' : '?'}${parameter}`;
  return { ...url, rest: extended(url.rest), jdbc: url.jdbc && url.ca.inJdbc ? extended(url.jdbc) : url.jdbc };
}

/** The certificates for a grantee's `trustFolder`, by file name. */
export function trustFiles(grants: readonly Grant[]): Record<string, string> {
  const files = grants.flatMap((grant) => {
    const ca = grant.credential?.url?.ca;
    return ca ? [[caFileName(grant), ca.pem] as const] : [];
  });
  return Object.fromEntries(files);
}

export function trustPatch(workload: string, grants: readonly Grant[]): PodPatch {
  const files = trustFiles(grants);
  if (Object.keys(files).length === 0) return {};
  const name = dottedName([workload, 'trust']);
  return {
    volumes: [{ name: VOLUME, configMap: { name } }],
    mounts: [{ name: VOLUME, mountPath: podPaths.trust, readOnly: true }],
    configMaps: { [name]: files },
  };
}
