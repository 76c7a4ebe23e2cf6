import { execFileSync } from 'node:child_process';
import { cpSync, readFileSync, realpathSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { ROOT } from '../../support/apps';
import type { Image } from '../node/images';
import type { Servers } from '../support/servers';
import { aptPackages, installOnce, TOOLS } from '../support/tools';

/** Maven downloads Spring Boot, so its tests run only with GRANTLINE_SPRING=1. */
export const wanted = Boolean(process.env.GRANTLINE_SPRING);

const SOURCE = join(ROOT, 'test/live/tools/spring');
const BUILD = join(TOOLS, 'spring');

export function install(): void {
  if (!wanted) return;
  aptPackages('maven', 'openjdk-17-jdk-headless');
  const sources = ['pom.xml', 'src/main/java/example/Inventory.java'].map((file) => readFileSync(join(SOURCE, file)));
  installOnce('a Spring Boot application', sources.join(), () => {
    cpSync(SOURCE, BUILD, { recursive: true });
    execFileSync('mvn', ['-q', '-B', 'clean', 'package'], { cwd: BUILD });
  });
}

/** The application with its JVM, which trusts the servers' authority and no other. */
export async function springImage(servers: Servers): Promise<Image> {
  install();
  const java = realpathSync('/usr/bin/java');
  const trust = join(servers.folder('spring'), 'trust.p12');
  const store = ['-keystore', trust, '-storepass', 'public'];
  await servers.run('keytool', ['-importcert', '-noprompt', '-file', servers.authority.file, ...store]);
  const home = join(java, '../..');
  const options = ['-Djavax.net.ssl.trustStore=/app/trust.p12', '-Djavax.net.ssl.trustStorePassword=public'];
  return {
    files: {
      [home]: home,
      ...{ '/app/inventory.jar': join(BUILD, 'target/inventory.jar'), '/app/trust.p12': trust },
    },
    exclude: ['jmods', 'src.zip', 'docs', 'man'],
    env: {
      PATH: `${dirname(java)}:/bin`,
      JAVA_TOOL_OPTIONS: [...options, '-XX:TieredStopAtLevel=1', '-Xmx256m'].join(' '),
    },
  };
}
