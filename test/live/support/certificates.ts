import { execFileSync } from 'node:child_process';
import { chmodSync, readFileSync } from 'node:fs';
import { isIP } from 'node:net';
import { join } from 'node:path';

export interface Certificate {
  readonly cert: string;
  readonly key: string;
  readonly certFile: string;
  readonly keyFile: string;
}

/** A throwaway certificate authority. */
export class Authority {
  private issued = 0;
  private own?: Certificate;

  constructor(private readonly folder: string) {}

  get file(): string {
    return this.root.certFile;
  }

  get pem(): string {
    return this.root.cert;
  }

  /** For servers and clients alike. It is always good for loopback, besides `names`. */
  issue(commonName: string, names: readonly string[] = []): Certificate {
    const alternatives = [...names, 'localhost', '127.0.0.1'].map((name) => `${isIP(name) ? 'IP' : 'DNS'}:${name}`);
    const extensions = [
      `subjectAltName=${alternatives.join(',')}`,
      'basicConstraints=CA:FALSE',
      'extendedKeyUsage=serverAuth,clientAuth',
    ];
    return this.create(commonName, [
      '-CA',
      this.root.certFile,
      '-CAkey',
      this.root.keyFile,
      ...extensions.flatMap((each) => ['-addext', each]),
    ]);
  }

  private get root(): Certificate {
    return (this.own ??= this.create(`test authority ${this.folder.slice(-6)}`, [
      '-addext',
      'keyUsage=keyCertSign,cRLSign',
    ]));
  }

  private create(commonName: string, args: readonly string[]): Certificate {
    const stem = join(this.folder, String(this.issued++));
    const [certFile, keyFile] = [`${stem}.crt`, `${stem}.key`];
    const key = ['-newkey', 'ec', '-pkeyopt', 'ec_paramgen_curve:P-256', '-nodes', '-keyout', keyFile];
    execFileSync(
      'openssl',
      ['req', '-x509', '-days', '2', '-subj', `/CN=${commonName}`, ...key, '-out', certFile, ...args],
      { stdio: 'pipe' },
    );
    chmodSync(keyFile, 0o644);
    return { certFile, keyFile, cert: readFileSync(certFile, 'utf8'), key: readFileSync(keyFile, 'utf8') };
  }
}
