// cdktf copies every value of a stack three times in search of tokens, which is most of the time and memory of a
// large synth. Our resources rarely hold a token. Those that hold none sit that out, and join the finished stack.
import { type TerraformElement, type TerraformStack, Token } from 'cdktf';
import { remember } from '../util/collections';

/** By type, then by name. */
export type Resources = Record<string, Record<string, unknown>>;

interface Fragment {
  resource?: Resources;
}

/** cdktf encodes a numeric token as a double near -1.888e+289. */
export function mayHoldToken(text: string): boolean {
  return text.includes('TfToken[') || text.includes('e+289');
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

export function addResources(json: Fragment, resources: Resources): void {
  for (const [type, named] of Object.entries(resources)) Object.assign(((json.resource ??= {})[type] ??= {}), named);
}

interface RenderedStack extends Fragment {
  '//'?: { metadata?: { overrides?: { stack?: string[] } } };
}

/** Whether an override on the stack itself may change or delete a resource. Only the metadata shows a deletion. */
function overridesResources(json: RenderedStack): boolean {
  const metadata = json['//']?.metadata;
  return !metadata || (metadata.overrides?.stack ?? []).includes('resource');
}

class Shortcut {
  /** Set while cdktf walks the stack. */
  private withhold?: (resources: Resources) => void;

  /** Takes the withheld resources in place of the finished stack, at its next rendering. */
  handTo?: (resources: Resources) => void;

  constructor(stack: TerraformStack) {
    const [prepare, render] = [stack.prepareStack.bind(stack), stack.toTerraform.bind(stack)];
    stack.prepareStack = () => this.during(prepare, () => undefined);
    stack.toTerraform = () => {
      const withheld: Resources = {};
      const json = this.during<RenderedStack>(render, (resources) => addResources({ resource: withheld }, resources));
      const { handTo } = this;
      this.handTo = undefined;
      if (overridesResources(json)) return render();
      if (handTo) handTo(withheld);
      else addResources(json, withheld);
      return json;
    };
  }

  /** What cdktf still has to see of an element. */
  remainder(fragment: Fragment): Fragment {
    const { resource, ...rest } = fragment;
    if (!this.withhold || !resource || !isFinal(resource)) return fragment;
    this.withhold(resource);
    return Object.values(rest).some(Boolean) ? rest : {};
  }

  private during<T>(walk: () => T, withhold: (resources: Resources) => void): T {
    this.withhold = withhold;
    try {
      return walk();
    } finally {
      this.withhold = undefined;
    }
  }
}

const shortcuts = new WeakMap<TerraformStack, Shortcut>();

export function takeShortcut(element: TerraformElement): void {
  const shortcut = remember(shortcuts, element.cdktfStack, () => new Shortcut(element.cdktfStack));
  const whole = element.toTerraform;
  element.toTerraform = () => shortcut.remainder(whole.call(element));
}

/**
 * Runs cdktf's synth so that it writes each stack without the withheld resources, and returns those. cdktf builds
 * a file as one string, many times over. The rendering that is written is the one after a stack's validations.
 */
export function withoutResources(stacks: readonly TerraformStack[], synth: () => void): Map<TerraformStack, Resources> {
  const left = new Map<TerraformStack, Resources>();
  const restorers = stacks.map((stack) => {
    const [shortcut, validate] = [shortcuts.get(stack), stack.runAllValidations];
    // A synthesizer of the user's own may do anything with a stack, so it gets all of it.
    if (shortcut && stack.synthesizer.constructor.name === 'StackSynthesizer') {
      stack.runAllValidations = () => {
        validate.call(stack);
        shortcut.handTo = (resources) => left.set(stack, resources);
      };
    }
    return () => {
      stack.runAllValidations = validate;
      if (shortcut) shortcut.handTo = undefined;
    };
  });
  try {
    synth();
  } finally {
    for (const restore of restorers) restore();
  }
  return left;
}
