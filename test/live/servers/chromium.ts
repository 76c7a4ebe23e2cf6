import { type Browser, chromium } from 'playwright-core';
import type { Servers } from '../support/servers';
import { aptPackages } from '../support/tools';

export function install(): void {
  aptPackages('chromium');
}

/** The system's Chromium, in which no name resolves and nothing runs in the background. */
export async function startChromium(servers: Servers): Promise<Browser> {
  install();
  const browser = await chromium.launch({
    executablePath: '/usr/bin/chromium',
    env: servers.env,
    args: ['--disable-background-networking', '--disable-component-update', '--host-resolver-rules=MAP * ~NOTFOUND'],
  });
  servers.onStop(() => browser.close());
  return browser;
}
