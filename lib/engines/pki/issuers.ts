// The Terraform resources of an authority's issuers. Each key is made inside Vault and never leaves it.
import { DataVaultPkiSecretBackendIssuer } from '@cdktf/provider-vault/lib/data-vault-pki-secret-backend-issuer';
import { PkiSecretBackendConfigIssuers } from '@cdktf/provider-vault/lib/pki-secret-backend-config-issuers';
import { PkiSecretBackendIntermediateCertRequest } from '@cdktf/provider-vault/lib/pki-secret-backend-intermediate-cert-request';
import { PkiSecretBackendIntermediateSetSigned } from '@cdktf/provider-vault/lib/pki-secret-backend-intermediate-set-signed';
import { PkiSecretBackendIssuer } from '@cdktf/provider-vault/lib/pki-secret-backend-issuer';
import { PkiSecretBackendKey } from '@cdktf/provider-vault/lib/pki-secret-backend-key';
import { PkiSecretBackendRootCert } from '@cdktf/provider-vault/lib/pki-secret-backend-root-cert';
import { PkiSecretBackendRootSignIntermediate } from '@cdktf/provider-vault/lib/pki-secret-backend-root-sign-intermediate';
import { Fn, type TerraformResource, Token } from 'cdktf';
import { shorten } from '../../core/model/names';
import { addResource, allowDeployers, type Capability, dependOn, type Grantor } from '../../extend';

/** The types of one issuer's resources. */
export const ISSUER_TYPES = [
  PkiSecretBackendKey,
  PkiSecretBackendRootCert,
  PkiSecretBackendIntermediateCertRequest,
  PkiSecretBackendRootSignIntermediate,
  PkiSecretBackendIntermediateSetSigned,
  PkiSecretBackendIssuer,
].map(({ tfResourceType }) => tfResourceType);

/** An authority, as far as its issuers are concerned. */
export interface IssuerSite {
  readonly scope: Grantor;
  readonly mount: TerraformResource;
  readonly path: string;
  /** From which Terraform's addresses start. */
  readonly names: readonly string[];
  /** The start of each issuer's common name. */
  readonly subject: string;
  /** Seconds that a new issuer is valid. */
  readonly ttl: number;
}

/** An authority that signs the issuers of another. */
export interface Signer {
  readonly scope: Grantor;
  readonly path: string;
  /** Left out for the mount's default. */
  readonly issuer?: string;
  /** Left out where the program does not own it. */
  readonly issuers?: Issuers;
}

export interface PkiIssuer {
  readonly name: string;
  readonly id: string;
  readonly certificate: string;
  readonly key: PkiSecretBackendKey;
  /** What makes its certificate. */
  readonly source: TerraformResource;
}

export interface Issuers {
  /** The one that signs comes first. */
  readonly all: readonly PkiIssuer[];
  /** Once this exists, the mount issues certificates. */
  readonly ready: TerraformResource;
  /** Makes Vault hand out every root with each certificate, as its `ca_chain`. */
  handOutRoots(): void;
}

const MANAGE: readonly Capability[] = ['create', 'read', 'update', 'patch', 'delete'];
/** A new lifetime is for the next issuer. This one has been signed already. */
const SIGNED_ONCE = ['ttl'];

function inMount({ scope, path }: IssuerSite): { provider: TerraformResource['provider']; backend: string } {
  return { provider: scope.platform.vaultProvider(scope), backend: path };
}

/** Tells a Deployer which paths below the mount Terraform writes, and which it also reads and deletes. */
function calling<Resource extends TerraformResource>(
  resource: Resource,
  { path }: Pick<IssuerSite, 'path'>,
  written: readonly string[],
  managed: readonly string[] = [],
): Resource {
  allowDeployers(resource, [
    ...written.map((each) => ({ path: `${path}/${each}`, capabilities: ['update' as const] })),
    ...managed.map((each) => ({ path: `${path}/${each}`, capabilities: MANAGE })),
  ]);
  return resource;
}

/** A resource of its own, so that the key is destroyed with its issuer. */
function createKey(site: IssuerSite, name: string): PkiSecretBackendKey {
  const config = { ...inMount(site), type: 'internal', keyName: name, keyType: 'ec', keyBits: 256 };
  const key = addResource(site.scope, PkiSecretBackendKey, [...site.names, name], config);
  dependOn(key, [site.mount]);
  return calling(key, site, ['keys/generate/internal'], ['key/+']);
}

function subjectOf(site: IssuerSite, name: string): { commonName: string; excludeCnFromSans: boolean } {
  return { commonName: shorten(`${site.subject} ${name}`, 64), excludeCnFromSans: true };
}

function createRoot(site: IssuerSite, name: string): PkiIssuer {
  const key = createKey(site, name);
  const root = addResource(site.scope, PkiSecretBackendRootCert, [...site.names, name], {
    ...inMount(site),
    ...subjectOf(site, name),
    type: 'existing',
    keyRef: key.keyId,
    issuerName: name,
    ttl: String(site.ttl),
    maxPathLength: 1,
    lifecycle: { ignoreChanges: SIGNED_ONCE },
  });
  calling(root, site, ['issuers/generate/root/existing'], ['issuer/+']);
  return { name, id: root.issuerId, certificate: root.certificate, key, source: root };
}

/** Returns the id that the first certificate of `pem` has in the mount. */
function importCertificates(site: IssuerSite, names: readonly string[], pem: string): string {
  const config = { ...inMount(site), certificate: pem };
  const imported = addResource(site.scope, PkiSecretBackendIntermediateSetSigned, names, config);
  dependOn(imported, [site.mount]);
  calling(imported, site, ['intermediate/set-signed']);
  return Token.asString(Fn.element(imported.importedIssuers, 0));
}

function createIntermediate(site: IssuerSite, name: string, parent: Signer): PkiIssuer {
  const [key, names] = [createKey(site, name), [...site.names, name]];
  const request = addResource(site.scope, PkiSecretBackendIntermediateCertRequest, names, {
    ...inMount(site),
    ...subjectOf(site, name),
    type: 'existing',
    keyRef: key.keyId,
  });
  calling(request, site, ['issuers/generate/intermediate/existing']);
  const signed = addResource(site.scope, PkiSecretBackendRootSignIntermediate, names, {
    provider: parent.scope.platform.vaultProvider(site.scope),
    backend: parent.path,
    ...subjectOf(site, name),
    csr: request.csr,
    issuerRef: parent.issuer ?? 'default',
    ttl: String(site.ttl),
    maxPathLength: 0,
    lifecycle: { ignoreChanges: [...SIGNED_ONCE, 'issuer_ref'] },
  });
  calling(signed, parent, ['issuer/+/sign-intermediate']);
  if (parent.issuers) dependOn(signed, [parent.issuers.ready]);
  // The roots of a parent that the program owns are imported one by one, so that each can go again.
  const pem = parent.issuers
    ? signed.certificate
    : Fn.join('\n', Fn.concat([[signed.certificate], signed.caChain]) as string[]);
  return { name, id: importCertificates(site, names, pem), certificate: signed.certificate, key, source: signed };
}

/** Terraform deletes the issuer from the mount with this resource. */
function trackIssuer(site: IssuerSite, names: readonly string[], id: string): PkiSecretBackendIssuer {
  const issuer = addResource(site.scope, PkiSecretBackendIssuer, names, { ...inMount(site), issuerRef: id });
  return calling(issuer, site, [], ['issuer/+']);
}

type Root = Pick<PkiIssuer, 'name' | 'certificate'>;

/** The roots of a parent in another stack are read from Vault, so that no stack reads another's state. */
function rootsOf(site: IssuerSite, { scope, path, issuers }: Signer): readonly Root[] | undefined {
  if (!issuers || issuers.ready.cdktfStack === site.mount.cdktfStack) return issuers?.all;
  return issuers.all.map(({ name }) => {
    const config = { provider: scope.platform.vaultProvider(site.scope), backend: path, issuerRef: name };
    const root = addResource(site.scope, DataVaultPkiSecretBackendIssuer, [...site.names, 'parent', name], config);
    dependOn(root, [issuers.ready]);
    allowDeployers(root, [{ path: `${path}/issuer/+`, capabilities: ['read'] }]);
    return { name, certificate: root.certificate };
  });
}

/** Copies the parent's roots into the mount, and returns their ids there. */
function importRoots(site: IssuerSite, roots: readonly Root[]): string[] {
  return roots.map(({ name, certificate }) => {
    const names = [...site.names, 'root', name];
    const id = importCertificates(site, names, certificate);
    trackIssuer(site, names, id);
    return id;
  });
}

/** Fails the plan that removes a root while an issuer that it signed is still listed. */
function requireSigner(resource: TerraformResource, { name, source }: PkiIssuer, roots: readonly Root[]): void {
  const signer = Fn.trimspace(source.getStringAttribute('issuing_ca'));
  const known = roots.map(({ certificate }) => Fn.trimspace(certificate));
  const errorMessage = `The issuer "${name}" was signed by a root that its parent no longer lists. Replace this issuer before you remove that root.`;
  resource.lifecycle = { precondition: [{ condition: Token.asString(Fn.contains(known, signer)), errorMessage }] };
}

/** The first of `names` signs. */
export function createIssuers(site: IssuerSite, names: readonly string[], parent?: Signer): Issuers {
  const all = names.map((name) => (parent ? createIntermediate(site, name, parent) : createRoot(site, name)));
  const parents = parent && rootsOf(site, parent);
  const roots = parent ? parents && importRoots(site, parents) : all.map(({ id }) => id);
  const settings = all.map((issuer) => {
    const resource = trackIssuer(site, [...site.names, issuer.name], issuer.id);
    resource.issuerName = issuer.name;
    if (roots) resource.manualChain = [issuer.id];
    if (parents) requireSigner(resource, issuer, parents);
    return { id: issuer.id, resource };
  });
  const ready = addResource(site.scope, PkiSecretBackendConfigIssuers, site.names, {
    ...inMount(site),
    default: all[0]?.id,
    defaultFollowsLatestIssuer: false,
  });
  dependOn(
    ready,
    settings.map(({ resource }) => resource),
  );
  const handOutRoots = (): void => {
    if (roots) for (const { id, resource } of settings) resource.manualChain = [...new Set([id, ...roots])];
  };
  return { all, ready: calling(ready, site, [], ['config/issuers']), handOutRoots };
}
