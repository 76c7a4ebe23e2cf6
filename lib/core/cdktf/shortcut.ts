// cdktf copies every value of a stack three times in search of tokens, and builds its file as one string. That is most
// of the time and memory of a large synth. Our resources that hold no token skip both, during `app.synth()` only.

import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { type App, type TerraformElement, TerraformStack, Token } from 'cdktf';
import { groupBy } from '../util/collections';
import { stacksOf } from './frameworks';
import { isStockStack, STACK_METHODS, type StackMethod, STOCK_STACK } from './shape';
import { completeStackFile, type Fragment, mergeResources, type ResourceBlocks } from './stack-file';
import { mayHoldToken } from './tokens';

interface RenderedStack extends Fragment {
  '//'?: { metadata?: { overrides?: { stack?: string[] } } };
}

/** Whether resolving it would change nothing. */
function isFinal(value: unknown): boolean {
  if (typeof value === 'string') return !mayHoldToken(value);
  if (typeof value === 'number') return !Token.isUnresolved(value);
  if (typeof value !== 'object' || value === null) return typeof value !== 'function';
  if (Array.isArray(value)) return value.every((item) => item !== undefined && isFinal(item));
  if (Object.getPrototypeOf(value)?.constructor.name !== 'Object') return false;
  for (const key in value) if (mayHoldToken(key) || !isFinal((value as Record<string, unknown>)[key])) return false;
  return true;
}

/** Whether an override on the stack itself may change or delete a resource. Only the metadata shows a deletion. */
function overridesResources(json: RenderedStack): boolean {
  const metadata = json['//']?.metadata;
  return !metadata || (metadata.overrides?.stack ?? []).includes('resource');
}

/** Replaces three methods of one stack until `remove()`. */
class Shortcut {
  /** The resources that cdktf left out of the stack's file. */
  unwritten?: ResourceBlocks;

  /** The rendering that cdktf writes is the one after a stack's validations. Any other must be complete. */
  private writesNext = false;

  private readonly methods: Pick<TerraformStack, StackMethod> = {
    prepareStack: () => this.withhold(() => STOCK_STACK.prepareStack.call(this.stack)),
    runAllValidations: () => {
      STOCK_STACK.runAllValidations.call(this.stack);
      // An Aspect may have wrapped toTerraform() in the meantime.
      this.writesNext = this.stack.toTerraform === this.methods.toTerraform;
    },
    toTerraform: () => this.render(),
  };

  constructor(
    readonly stack: TerraformStack,
    private readonly elements: readonly TerraformElement[],
  ) {
    Object.assign(stack, this.methods);
  }

  remove(): void {
    for (const name of STACK_METHODS) if (this.stack[name] === this.methods[name]) delete this.stack[name];
  }

  private render(): RenderedStack {
    const renderAll = (): RenderedStack => STOCK_STACK.toTerraform.call(this.stack);
    const isWritten = this.writesNext;
    this.writesNext = false;
    const withheld: ResourceBlocks = {};
    const json = this.withhold(renderAll, withheld);
    if (overridesResources(json)) return renderAll();
    if (isWritten) this.unwritten = withheld;
    else mergeResources(json, withheld);
    return json;
  }

  /** Runs one of cdktf's walks over the stack without our token-free resources, and adds those to `withheld`. */
  private withhold<T>(walk: () => T, withheld?: ResourceBlocks): T {
    const remainder = (fragment: Fragment): Fragment => {
      const { resource, ...rest } = fragment;
      if (!resource || !isFinal(resource)) return fragment;
      if (withheld) mergeResources({ resource: withheld }, resource);
      return Object.values(rest).some(Boolean) ? rest : {};
    };
    const originals = this.elements.map((element) => [element, element.toTerraform] as const);
    for (const [element, whole] of originals) element.toTerraform = () => remainder(whole.call(element));
    try {
      return walk();
    } finally {
      for (const [element, whole] of originals) element.toTerraform = whole;
    }
  }
}

/**
 * Runs cdktf's own synth of `app`, by the shortcut for `ours` in each stack where that changes nothing.
 * `written` is shown the content of each stack's file.
 */
export function writeStacks(
  app: App,
  ours: Iterable<TerraformElement>,
  cdktfSynth: () => void,
  written: (stack: TerraformStack, json: object) => void,
): void {
  const shortcuts = [...groupBy(ours, ({ cdktfStack }) => cdktfStack)]
    .filter(([stack]) => isStockStack(stack))
    .map(([stack, elements]) => new Shortcut(stack, elements));
  try {
    cdktfSynth();
  } finally {
    for (const shortcut of shortcuts) shortcut.remove();
  }
  const unwritten = new Map(shortcuts.map((each) => [each.stack, each.unwritten]));
  for (const stack of stacksOf(app)) {
    const file = join(app.outdir, app.manifest.forStack(stack).synthesizedStackPath);
    const resources = unwritten.get(stack);
    // A synthesizer of the user's own may write elsewhere, or nothing.
    const whole = (): object => (existsSync(file) ? JSON.parse(readFileSync(file, 'utf8')) : stack.toTerraform());
    written(stack, resources ? completeStackFile(file, resources) : whole());
  }
}
