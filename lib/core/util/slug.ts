/** Any text as a DNS label. Different texts can give the same result; `distinctLabel` keeps them apart. */
export function slug(input: string): string {
  const letters = input.normalize('NFKD').replace(/\p{Mark}/gu, '');
  return letters
    .toLowerCase()
    .replace(/[^a-z0-9]+/g, '-')
    .replace(/^-|-$/g, '');
}

/** `slug`, which also splits words at capitals: `APIService` gives `api-service`. */
export function kebabCase(input: string): string {
  return slug(input.replace(/(?<=[a-z0-9])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})/g, '-'));
}
