import { createPublicKey, type KeyObject } from 'node:crypto';
import type { VaultClient } from './vault';

type Versions = ReadonlyMap<string, KeyObject>;

/** How long a version that was retired in Vault is still trusted. */
const TRUSTED_MS = 60_000;
/** Tokens with made-up versions cause at most one read in this time. */
const PAUSE_MS = 1000;

/** Transit gives an Ed25519 key as its bare bytes, and the others as PEM. */
function parseKey(key: string): KeyObject {
  if (key.startsWith('-----')) return createPublicKey(key);
  const x = Buffer.from(key, 'base64').toString('base64url');
  return createPublicKey({ format: 'jwk', key: { kty: 'OKP', crv: 'Ed25519', x } });
}

/** The public halves of a transit key, by version. */
export class PublicKeys {
  private versions: Versions = new Map();
  private readAt = -Infinity;
  private reading?: Promise<Versions>;

  constructor(
    private readonly vault: VaultClient,
    private readonly path: string,
  ) {}

  async all(): Promise<Versions> {
    return performance.now() - this.readAt < TRUSTED_MS ? this.versions : this.refresh();
  }

  /** An unknown version may have been made since the last read. */
  async version(version: string): Promise<KeyObject | undefined> {
    const askedAt = performance.now();
    let key = (await this.all()).get(version);
    while (!key && this.readAt < askedAt) key = (await this.refresh()).get(version);
    return key;
  }

  private refresh(): Promise<Versions> {
    return (this.reading ??= this.read().finally(() => (this.reading = undefined)));
  }

  private async read(): Promise<Versions> {
    const pause = this.readAt + PAUSE_MS - performance.now();
    if (pause > 0) await new Promise((resolve) => setTimeout(resolve, pause));
    const startedAt = performance.now();
    const { data } = await this.vault.request<{ keys?: Record<string, { public_key?: string }> }>('GET', this.path);
    const keys = Object.entries(data.keys ?? {}).map(([version, { public_key: key }]) => {
      if (!key) throw new Error(`${this.path} has no public key; declare the algorithm that suits its type`);
      return [version, parseKey(key)] as const;
    });
    this.readAt = startedAt;
    return (this.versions = new Map(keys));
  }
}
