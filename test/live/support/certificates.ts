import { execFileSync } from 'node:child_process';
import { chmodSync, existsSync, readFileSync } from 'node:fs';
import { isIP } from 'node:net';
import { join } from 'node:path';
import { HOST } from '../node/lab';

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

  /** Authorities with the same `rootFolder` are one, also in different processes. */
  constructor(
    private readonly folder: string,
    private readonly rootFolder = folder,
  ) {}

  static createRoot(folder: string): Certificate {
    const stem = join(folder, 'root');
    if (existsSync(`${stem}.crt`)) return load(stem);
    return create(stem, `test authority ${folder.slice(-6)}`, ['-addext', 'keyUsage=keyCertSign,cRLSign']);
  }

  get file(): string {
    return this.root.certFile;
  }

  get pem(): string {
    return this.root.cert;
  }

  /** For servers and clients alike. It is always good for loopback and `HOST`, besides `names`. */
  issue(commonName: string, names: readonly string[] = []): Certificate {
    const alternatives = [...new Set([...names, 'localhost', '127.0.0.1', HOST])].map(
      (name) => `${isIP(name) ? 'IP' : name.includes('://') ? 'URI' : 'DNS'}:${name}`,
    );
    const extensions = [
      `subjectAltName=${alternatives.join(',')}`,
      'basicConstraints=CA:FALSE',
      'extendedKeyUsage=serverAuth,clientAuth',
    ];
    return create(join(this.folder, String(this.issued++)), commonName, [
      '-CA',
      this.root.certFile,
      '-CAkey',
      this.root.keyFile,
      ...extensions.flatMap((each) => ['-addext', each]),
    ]);
  }

  private get root(): Certificate {
    return (this.own ??= Authority.createRoot(this.rootFolder));
  }
}

function load(stem: string): Certificate {
  const [certFile, keyFile] = [`${stem}.crt`, `${stem}.key`];
  return { certFile, keyFile, cert: readFileSync(certFile, 'utf8'), key: readFileSync(keyFile, 'utf8') };
}

function create(stem: string, commonName: string, args: readonly string[]): Certificate {
  const key = ['-newkey', 'ec', '-pkeyopt', 'ec_paramgen_curve:P-256', '-nodes', '-keyout', `${stem}.key`];
  const request = ['req', '-x509', '-days', '30', '-subj', `/CN=${commonName}`, ...key, '-out', `${stem}.crt`];
  execFileSync('openssl', [...request, ...args], { stdio: 'pipe' });
  chmodSync(`${stem}.key`, 0o644);
  return load(stem);
}
