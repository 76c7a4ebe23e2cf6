// What is known about releases of Vault and OpenBao.
import type { IConstruct } from 'constructs';
import { throwError } from '../core/checks/findings';
import { show } from '../core/checks/props';
import { checkUnprivileged } from '../core/model/server';
import type { Product } from './config';
import type { SealSetup } from './seal';

const OFFICIAL_IMAGE =
  /(?:^|\/)(?:hashicorp\/(vault)|openbao\/(openbao)(-[\w-]+)?)(?::v?(\d+\.\d+(?:\.\d+)?)?[\w.-]*)?(?:@|$)/;

function isBefore(version: string, major: number, minor: number): boolean {
  const [ownMajor, ownMinor] = version.split('.').map(Number) as [number, number];
  return ownMajor < major || (ownMajor === major && ownMinor < minor);
}

/** Refuses an image that is known not to start. Returns its version, if it is an official one or a mirror of one. */
export function checkImage(scope: IConstruct, product: Product, image: string): string | undefined {
  const [, vault, openbao, variant, version] = OFFICIAL_IMAGE.exec(image) ?? [];
  const holds = vault ?? openbao;
  const named = `the image ${show(image)}`;
  if (holds && holds !== product) {
    throwError(scope, 'wrong-server-image', `${named} does not match server "${product}"`, `set server: '${holds}'`);
  }
  if (variant?.includes('distroless')) {
    const problem = `${named} has no shell, which the pod needs to pick up renewed certificates`;
    throwError(scope, 'wrong-server-image', problem, 'use openbao/openbao or openbao/openbao-ubi');
  }
  checkUnprivileged(scope, image);
  return version;
}

export interface Release {
  readonly product: Product;
  /** Left out where it is unknown: the newest is then assumed. */
  readonly version?: string;
  readonly seal?: SealSetup;
  readonly extraConfig?: string;
}

/** Refuses what this release cannot do. */
export function checkRelease(scope: IConstruct, { product, version, seal, extraConfig = '' }: Release): void {
  if (product !== 'openbao') return;
  if (version && isBefore(version, 2, 4)) {
    const problem = `OpenBao ${version} cannot enable an audit device from its configuration`;
    throwError(scope, 'server-too-old', problem, 'use 2.4 or later');
  }
  if (!seal || (version && isBefore(version, 2, 7))) return;
  if (new RegExp(`^\\s*plugin\\s+"kms"\\s+"${seal.type}"`, 'm').test(extraConfig)) return;
  const problem = `OpenBao ${version ?? 'from 2.7 on'} has no ${seal.type} seal built in`;
  const fix = `use Vault or OpenBao 2.6, or install the plugin and declare plugin "kms" "${seal.type}" in extraConfig`;
  throwError(scope, 'server-lacks-seal', problem, fix);
}
