import { Mount } from '@cdktf/provider-vault/lib/mount';
import { PkiSecretBackendRole } from '@cdktf/provider-vault/lib/pki-secret-backend-role';
import type { Construct } from 'constructs';
import { satisfying } from '../../core/checks/props';
import { digest, joinName } from '../../core/model/names';
import { distinct, remember } from '../../core/util/collections';
import { withoutLastSlash } from '../../core/util/paths';
import { DAY, formatSeconds } from '../../core/util/seconds';
import {
  addError,
  addGrant,
  addResource,
  checkAtSynth,
  checkGrant,
  dependOn,
  Engine,
  type EngineProps,
  type EngineShape,
  EXISTING,
  type Grantee,
  granteesOf,
  type GrantHandle,
  optional,
  type Ownership,
  protection,
  secondsOf,
  singletonOf,
  throwError,
  tidyCopy,
} from '../../extend';
import { createIssuers, ISSUER_TYPES, type Issuers } from './issuers';
import { NameTable, tidyDnsName } from './names';
import {
  type CertificateOptions,
  type CertificateProps,
  certificateShape,
  type ExistingCertificateAuthorityProps,
  existingShape,
  type IssuersProps,
  issuersShape,
  optionsShape,
  YEAR,
} from './props';
import { type Certificate, credentialOf, issueRule, roleSettings } from './role';

export interface CertificateAuthorityProps extends Omit<EngineProps, 'takeOver'>, CertificateProps, IssuersProps {
  /**
   * Makes this an intermediate, which `parent` signs: a root of this program, or an existing authority.
   * @default it is a root
   */
  readonly parent?: CertificateAuthority;
}

type AnyProps = CertificateAuthorityProps & Partial<ExistingCertificateAuthorityProps> & EngineProps;

const shape: EngineShape<CertificateAuthorityProps> = {
  ...certificateShape,
  ...issuersShape,
  parent: optional(satisfying('a CertificateAuthority', (value) => value instanceof CertificateAuthority)),
};

const [KIND, ISSUER] = ['certificate authority', 'issuer'];
const FIRST_ISSUER = 'first';
/** Replacing an issuer takes the life of two certificates, and in the life of its last one it signs nothing. */
const CERTIFICATES_PER_ISSUER = 3;

/** Issues short-lived TLS certificates from a PKI mount. Its own keys never leave Vault. */
export class CertificateAuthority extends Engine {
  /** A PKI mount that someone else owns. Each grantee gets a role there, and nothing else in it is changed. */
  static existing(scope: Construct, id: string, props: ExistingCertificateAuthorityProps): CertificateAuthority {
    return new CertificateAuthority(scope, id, props, EXISTING);
  }

  /** The Vault mount. Undefined for an existing authority. */
  readonly mount?: Mount;
  private readonly issuers?: Issuers;
  /** In seconds. That of the issuer is not known for an existing authority. */
  private readonly lifetimes: { readonly ttl: number; readonly maxTtl: number; readonly issuer?: number };
  private readonly nameTable: NameTable;
  private readonly roles = new Map<string, PkiSecretBackendRole>();

  constructor(scope: Construct, id: string, props?: CertificateAuthorityProps);
  /** @internal */
  constructor(scope: Construct, id: string, props: AnyProps, ownership: Ownership);
  constructor(
    scope: Construct,
    id: string,
    private readonly props: AnyProps = {},
    ownership?: Ownership,
  ) {
    props = tidyCopy(props);
    super(scope, id, props, ownership ? existingShape : shape, ownership);
    const { parent } = props;
    const maxTtl = secondsOf(props.maxTtl) ?? 32 * DAY;
    const issuer = secondsOf(props.issuerTtl) ?? (parent ? 5 : 10) * YEAR;
    const ttl = secondsOf(props.ttl) ?? Math.min(DAY, maxTtl);
    this.lifetimes = { ttl, maxTtl, issuer: ownership ? undefined : issuer };
    this.checkTtl(ttl);
    this.nameTable = singletonOf(this, NameTable);
    if (parent) this.nameTable.addIntermediate(this.mountId, parent.mountId);
    if (ownership) {
      this.disownData({ kinds: [KIND], types: [Mount.tfResourceType] });
      this.disownData({ kinds: [ISSUER], types: ISSUER_TYPES, part: [props.issuer ?? FIRST_ISSUER] });
      return;
    }
    this.checkMount();
    if (parent) this.checkParent(parent, issuer);
    if (parent?.platform.vault.server === 'openbao') checkAtSynth(this, () => this.checkChainOf(parent));
    this.mount = addResource(this, Mount, this.names, {
      provider: this.platform.vaultProvider(this),
      lifecycle: protection(props),
      path: this.path,
      type: 'pki',
      defaultLeaseTtlSeconds: ttl,
      // Vault shortens an issuer to this without an error.
      maxLeaseTtlSeconds: issuer,
    });
    this.protectData({ kind: KIND, resources: [this.mount], allowDestroy: props.allowDestroy });
    this.issuers = this.createIssuers(this.mount, issuer);
  }

  /** The URI in every certificate of `who`: `spiffe://prod/eu-1/shop/web`. */
  spiffeIdOf(who: Grantee): string {
    return `spiffe://${this.props.trustDomain ?? this.platform.name}/${who.nameParts.join('/')}`;
  }

  /**
   * Issues `who` a certificate for its SPIFFE id and its Services' names, as `tls.crt`, `tls.key`, `tls.pem` and
   * `ca.crt`.
   */
  grantCertificate(who: Grantee, options: CertificateOptions = {}): GrantHandle {
    checkGrant(this, who, options, optionsShape);
    if (!['workload', 'machine'].includes(who.kind)) {
      const problem = `${who.node.path} is a ${who.kind}, which has no host name and no agent to replace a certificate`;
      throwError(this, 'not-a-grantee', problem, 'grant it to a Workload or a Machine');
    }
    const { dnsNames = [], ttl, format = 'files', ...rest } = options;
    const further = distinct(dnsNames.map(tidyDnsName)).filter((name) => !who.hostNames.includes(name));
    const certificate: Certificate = {
      spiffeId: this.spiffeIdOf(who),
      dnsNames: [...who.hostNames, ...further],
      ttl: secondsOf(ttl) ?? this.lifetimes.ttl,
      keyType: this.props.keyType ?? 'ec',
    };
    this.checkTtl(certificate.ttl);
    const isUsual = further.length === 0 && certificate.ttl === this.lifetimes.ttl;
    const parts = [...who.nameParts, ...(isUsual ? [] : [digest([certificate.ttl, ...further].join())])];
    const name = joinName([this.platform.name, ...parts]);
    const role = remember(this.roles, name, () => this.createRole(who, name, parts, certificate));
    const path = `${this.path}/issue/${name}`;
    const names = [certificate.spiffeId, ...certificate.dnsNames];
    if (this.nameTable.isEmpty) checkAtSynth(this, () => this.nameTable.check(granteesOf(this)));
    this.nameTable.add(this.mountId, who, names);
    const route = {
      certificateIssuer: `${this.path}/issuer/${this.props.issuer ?? 'default'}`,
      certificateRole: name,
      revocation: 'none: a certificate stays valid until it expires',
    };
    // A row of the report for each name, so that a new name shows as a gain.
    const handles = names.map((scope) =>
      addGrant(this, who, {
        type: 'credential',
        what: { kind: 'certificate', name: this.name, scope },
        verb: 'identify',
        stem: this.name,
        rules: [issueRule(path)],
        credential: credentialOf(path, certificate, this.chain),
        requires: [role],
        route,
        options: { ...rest, format },
      }),
    );
    return handles[0] as GrantHandle;
  }

  private get mountId(): string {
    const { address, namespace } = this.platform.vault;
    return JSON.stringify([withoutLastSlash(address), namespace, this.path]);
  }

  /** What follows the certificate in `tls.crt`. Java refuses a chain with a root in it that did not sign. */
  private get chain(): string[] {
    const { parent } = this.props;
    if (!(parent ?? this).issuers) return ['ca_chain'];
    return parent ? ['issuing_ca'] : [];
  }

  /** It lies in the grantee's stack. */
  private createRole(who: Grantee, name: string, parts: string[], certificate: Certificate): PkiSecretBackendRole {
    const role = addResource(who, PkiSecretBackendRole, [...this.names, ...parts], {
      provider: this.platform.vaultProvider(who),
      backend: this.path,
      name,
      issuerRef: this.props.issuer ?? 'default',
      ...roleSettings(certificate),
    });
    if (this.issuers) dependOn(role, [this.issuers.ready]);
    this.issuers?.handOutRoots();
    return role;
  }

  private createIssuers(mount: Mount, ttl: number): Issuers {
    const { parent, issuers: names = [FIRST_ISSUER] } = this.props;
    const site = { scope: this, mount, path: this.path, names: this.names, subject: this.originalNames.join(' '), ttl };
    const signer = parent && {
      scope: parent,
      path: parent.path,
      issuer: parent.issuers?.all[0]?.name ?? parent.props.issuer,
      issuers: parent.issuers,
    };
    const issuers = createIssuers(site, names, signer);
    const settings = parent ? `signed by ${parent.path}` : 'a root';
    for (const [index, { name, key, source }] of issuers.all.entries()) {
      // An issuer can be removed once a deploy has made another one sign.
      const allowDestroy = index > 0 || this.props.allowDestroy;
      key.lifecycle = protection({ allowDestroy });
      this.protectData({ kind: ISSUER, part: [name], resources: [key, source], settings, allowDestroy });
    }
    return issuers;
  }

  private checkTtl(ttl: number): void {
    const { maxTtl, issuer = Infinity } = this.lifetimes;
    if (ttl > maxTtl) {
      const problem = `ttl ${formatSeconds(ttl)} exceeds maxTtl ${formatSeconds(maxTtl)}`;
      throwError(this, 'lifetime-order', problem, 'lower ttl or raise maxTtl');
    }
    const needed = ttl * CERTIFICATES_PER_ISSUER;
    if (issuer < needed) {
      const problem = `issuerTtl ${formatSeconds(issuer)} leaves no time to replace the issuer of certificates with ttl ${formatSeconds(ttl)}`;
      throwError(this, 'lifetime-order', problem, `lower ttl, or raise issuerTtl to ${formatSeconds(needed)} or more`);
    }
  }

  private checkParent(parent: CertificateAuthority, ttl: number): void {
    if (parent.props.parent) {
      const problem = `parent is ${parent.node.path}, an intermediate that may sign no other authority`;
      throwError(this, 'invalid-prop', problem, `give its root, ${parent.props.parent.node.path}`);
    }
    const { maxTtl, issuer } = parent.lifetimes;
    if (issuer === undefined ? ttl <= maxTtl : ttl < issuer) return;
    const limit = issuer ? `issuerTtl ${formatSeconds(issuer)}` : `maxTtl ${formatSeconds(maxTtl)}`;
    const problem = `issuerTtl ${formatSeconds(ttl)} does not fit in the ${limit} of ${parent.node.path}, and Vault would shorten it`;
    const fix = `lower issuerTtl${issuer ? '' : ", or give the parent its mount's max_lease_ttl as maxTtl"}`;
    throwError(this, 'lifetime-order', problem, fix);
  }

  /** OpenBao signs no intermediate with an issuer that hands out another root, as a root with grantees does. */
  private checkChainOf(parent: CertificateAuthority): void {
    if (parent.roles.size === 0 || (parent.issuers?.all.length ?? 0) < 2) return;
    const problem = `OpenBao cannot sign it while ${parent.node.path} has several issuers and grantees of its own`;
    const fix = 'first move those grants to an intermediate, and then replace the root';
    addError(this, 'server-cannot-issue', problem, fix);
  }

  /** Terraform can neither import an issuer nor move one. */
  private checkMount(): void {
    if (this.props.takeOver) {
      const problem = 'takeOver is set, but Terraform cannot import an issuer';
      throwError(this, 'invalid-prop', problem, 'use CertificateAuthority.existing');
    }
    if (this.formerPath) {
      const problem = `its path changes from "${this.formerPath}" to "${this.path}", and Terraform would delete its keys to do that`;
      throwError(this, 'cannot-move', problem, `give it path: '${this.formerPath}'`);
    }
  }
}
