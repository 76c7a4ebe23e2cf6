import type { App } from 'cdktf';
import type { Deployment } from '../support/deploy';

/** Terraform wraps its messages, and draws a bar beside them. */
export const unwrapped = (message: string): string => message.replace(/[\s│]+/g, ' ');

/** Deploys an edit that must fail while it is planned, with a message that matches, and with the state unchanged. */
export async function expectRefused(deployment: Deployment, declare: (app: App) => void, why: RegExp): Promise<void> {
  const before = deployment.state();
  const outcome = await deployment.apply(declare).then(
    () => 'It was applied.',
    ({ message }) => unwrapped(message),
  );
  expect(outcome).toMatch(why);
  expect(outcome).not.toMatch(/(Creating|Modifying|Destroying)\.\.\./);
  const resources = (state: string) => state.match(/"(type|name|index_key|id)": ".*"/g);
  expect(resources(deployment.state())).toEqual(resources(before));
}

/** The error for a thing that the guard knows by this label. */
export function guarded(label: string): RegExp {
  return new RegExp(`set_formerly_or_deploy_allowDestroy_first\\["${label}"\\] has lifecycle.prevent_destroy`);
}

/** The error for a setting that may not change. */
export const PINNED = /deploy_allowDestroy_before_changing\[".*"\] has lifecycle.prevent_destroy/;
