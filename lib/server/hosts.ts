import { posix } from 'node:path';
import type { Construct } from 'constructs';
import { host } from '../core/checks/addresses';
import { certificates } from '../core/checks/certificates';
import { throwError } from '../core/checks/findings';
import { hostAndPort, tidyVersion } from '../core/checks/formats';
import { all, integer, known, listOf, matching, optional, pasted, tagged, word } from '../core/checks/props';
import { tidyCopy } from '../core/checks/tidy';
import { Declaration, type OwnShape } from '../core/constructs/declaration';
import type { VaultProps } from '../core/constructs/platform';
import { addFile, claim } from '../core/synth/record';
import { joinSynthesis } from '../core/synth/steps';
import { distinct } from '../core/util/collections';
import { shellCommand } from '../core/util/shell';
import { API_PORT, serverConfig, type TlsFiles } from './config';
import { addFirstStart } from './first-start';
import { checkRelease } from './releases';
import { checkNodeCount, type NoTls, schemeOf, type ServerSettings, settingsShape } from './settings';

/** A certificate that you put on each host as `tls.crt` and `tls.key`. It covers the host's name and `address`. */
export interface FileTls {
  readonly mode: 'files';
  /**
   * The PEM certificate of the CA that signed it. Nodes and agents trust it.
   * @default the system's trust store
   */
  readonly ca?: string;
}

export interface VaultHostsProps extends ServerSettings {
  /** The name or IP address of each node: an odd number of them. */
  readonly hosts: readonly string[];
  readonly tls: FileTls | NoTls;
  /**
   * The release that the hosts run, such as '2.6.2', to have the configuration checked against it.
   * @default the newest
   */
  readonly version?: string;
  /**
   * The port for clients. The nodes connect to each other on the next higher port.
   * @default 8200
   */
  readonly port?: number;
  /** @default every address of the host */
  readonly listenAddress?: string;
  /**
   * The folder into which you copy the configuration and the certificate.
   * @default '/etc/vault.d' or '/etc/openbao'
   */
  readonly configPath?: string;
  /** @default '/opt/vault/data' or '/opt/openbao/data' */
  readonly dataPath?: string;
}

const folder = optional(all(word, known, matching('an absolute path', /^\//)));

const shape: OwnShape<VaultHostsProps> = {
  ...settingsShape,
  hosts: listOf(all(known, host), 1),
  tls: tagged('mode', { files: { ca: optional(all(known, certificates)) }, none: {} }),
  version: optional(pasted(matching("a version such as '2.6.2'", /^\d+\.\d+(\.\d+)?$/), tidyVersion)),
  port: optional(all(known, integer(1, 65534))),
  listenAddress: optional(all(known, host)),
  configPath: folder,
  dataPath: folder,
};

/** Vault or OpenBao on plain hosts: it writes each one's configuration below `cdktf.out/grantline`, and installs nothing. */
export class VaultHosts extends Declaration {
  /** The `vault` props of a `Platform` that uses this server. Spread them to add your own. */
  readonly vaultProps: VaultProps;

  constructor(scope: Construct, id: string, props: VaultHostsProps) {
    props = tidyCopy(props);
    super(scope, id, props, shape);
    const { server: product = 'vault', tls, port = API_PORT, listenAddress = '::', version, ui, extraConfig } = props;
    const { configPath = product === 'vault' ? '/etc/vault.d' : '/etc/openbao', dataPath = `/opt/${product}/data` } =
      props;
    const hosts = props.hosts.map((name) => name.toLowerCase());
    if (distinct(hosts).length < hosts.length)
      throwError(this, 'invalid-prop', 'hosts names one host twice', 'list each once');
    checkNodeCount(this, hosts.length);
    const scheme = schemeOf(this, tls, props.address);
    const seal = props.seal?.attach({ scope: this });
    checkRelease(this, { product, version, seal, extraConfig });
    claim(this, 'server name', this.name, 'app');

    const apiAddress = (name: string): string => `${scheme}://${hostAndPort(name, port)}`;
    const ca = tls.mode === 'files' ? tls.ca : undefined;
    const inConfig = (file: string): string => posix.join(configPath, file);
    const files: TlsFiles = {
      certificate: inConfig('tls.crt'),
      key: inConfig('tls.key'),
      ca: ca && inConfig('ca.crt'),
    };
    for (const name of hosts) {
      const config = serverConfig({
        product,
        listen: hostAndPort(listenAddress, port),
        node: { id: name, apiAddress: apiAddress(name), clusterAddress: `https://${hostAndPort(name, port + 1)}` },
        peers: distinct(hosts.filter((other) => other !== name)).map(apiAddress),
        dataPath,
        tls: tls.mode === 'files' ? files : undefined,
        seal,
        ui,
        extraConfig,
      });
      const output = `servers/${this.name}/${name.replaceAll(':', '-')}`;
      addFile(this, `${output}/server.hcl`, config);
      if (ca) addFile(this, `${output}/ca.crt`, ca);
    }
    this.vaultProps = { address: props.address ?? apiAddress(hosts[0]!), server: product, ca };
    addFirstStart(this, {
      product,
      unsealsItself: Boolean(seal),
      nodes: hosts.map((name) => (words) => shellCommand(['env', `VAULT_ADDR=${apiAddress(name)}`, ...words])),
    });
    joinSynthesis(this);
  }
}
