// How the keys of a Secret reach a container: as variables, or as files.
import type { EnvVar, Volume, VolumeMount } from 'kubernetes-types/core/v1';
import { digest, podPaths } from '../../core/model/names';
import { distinct, distinctBy } from '../../core/util/collections';
import {
  baseNameOf,
  type CredentialGrant,
  type GrantHandle,
  type PodContext,
  type PodPatch,
  refuseGrant,
} from '../../extend';
import { FILE_MODE } from '../agent/vault-access';
import { fileNameOf, fileVariableOf, isInVariables, nativeFormOf, renderingsOf } from '../formats/formats';
import { springImport } from '../formats/spring';
import { checkNoFileOptions } from '../handle';

/** The template of each key that a grant puts into its Secret. */
export function secretKeysOf(grant: CredentialGrant): Record<string, string> {
  const folder = grant.options.format === 'files' ? `${fileNameOf(grant)}/` : '';
  return Object.fromEntries(renderingsOf(grant).map(({ name, contents }) => [name.slice(folder.length), contents]));
}

function folderOf(secret: string, grant: CredentialGrant): string {
  return `${podPaths.secrets}/${secret}/${baseNameOf(grant)}`;
}

function fileOf(secret: string, grant: CredentialGrant): string {
  const { path, format } = grant.options;
  return path ?? folderOf(secret, grant) + (format === 'files' ? '' : `/${fileNameOf(grant)}`);
}

export function locateInSecret(secret: string, grant: CredentialGrant): GrantHandle {
  const odd = Object.keys(secretKeysOf(grant)).find((key) => key.startsWith('..') || key.length > 253);
  if (odd)
    refuseGrant(grant, `a Secret cannot have the key "${odd}"`, 'name it in { keys }, with at most 253 characters');
  if (grant.options.format === 'env') {
    checkNoFileOptions(grant);
    return { env: {} };
  }
  const file = fileOf(secret, grant);
  const variable = nativeFormOf(grant)?.variable ?? fileVariableOf(grant);
  return { file, env: { [variable]: file } };
}

/** A volume of its own shows each grant only its own keys, in its own mode. */
function mounted(secret: string, grant: CredentialGrant, pod: PodContext): { volume: Volume; mount: VolumeMount } {
  const { path, format, mode } = grant.options;
  const items = Object.keys(secretKeysOf(grant)).map((key) => ({ key, path: key }));
  // The files belong to root. Without a group in common, the application reads them as anyone would.
  const defaultMode = mode ?? (pod.spec.securityContext?.fsGroup === undefined ? 0o444 : FILE_MODE);
  const source = { secretName: secret, items, defaultMode };
  const name = `grantline-secret-${digest(JSON.stringify(source))}`;
  const subPath = path && format !== 'files' ? fileNameOf(grant) : undefined;
  return {
    volume: { name, secret: source },
    mount: { name, mountPath: path ?? folderOf(secret, grant), subPath, readOnly: true },
  };
}

/** Each key is named, so the kubelet starts no container while one is missing. */
export function secretInPod(secret: string, grants: readonly CredentialGrant[], pod: PodContext): PodPatch {
  const inVariables = grants.filter(isInVariables);
  const inFiles = grants.filter((grant) => !inVariables.includes(grant));
  const references = distinct(inVariables.flatMap((grant) => Object.keys(secretKeysOf(grant)))).map((key): EnvVar => ({
    name: key,
    valueFrom: { secretKeyRef: { name: secret, key } },
  }));
  const files = inFiles.map((grant) => mounted(secret, grant, pod));
  const forSpring = inFiles.filter(({ options }) => options.format === 'spring');
  return {
    references,
    volumes: distinctBy(
      files.map(({ volume }) => volume),
      ({ name }) => name,
    ),
    mounts: distinctBy(
      files.map(({ mount }) => mount),
      ({ name, mountPath }) => `${name} ${mountPath}`,
    ),
    env: springImport(forSpring.map((grant) => fileOf(secret, grant))),
  };
}
