// cdktf copies every value of a stack three times in search of tokens, which is most of the time and memory of a
// large synth. Our resources rarely hold a token. Those that hold none sit that out, and join the finished stack.
import { type TerraformElement, type TerraformStack, Token } from 'cdktf';
import { remember } from './collections';

/** By type, then by name. */
type Resources = Record<string, Record<string, unknown>>;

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

class Shortcut {
  /** Set while cdktf walks the stack. */
  private withhold?: (resources: Resources) => void;

  constructor(stack: TerraformStack) {
    const [prepare, render] = [stack.prepareStack.bind(stack), stack.toTerraform.bind(stack)];
    stack.prepareStack = () => this.during(prepare, () => undefined);
    stack.toTerraform = () => {
      const withheld: Resources = {};
      const json = this.during<Fragment>(render, (resources) => {
        for (const type in resources) Object.assign((withheld[type] ??= {}), resources[type]);
      });
      for (const [type, named] of Object.entries(withheld)) {
        const others = (json.resource ??= {})[type] ?? {};
        // An override on the stack itself has reached into a resource, so cdktf must merge the two.
        if (Object.keys(others).some((name) => Object.hasOwn(named, name))) return render();
        json.resource[type] = Object.assign(named, others);
      }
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
