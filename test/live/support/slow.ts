/** A test that has to wait for minutes. It runs only on request. */
export function slowTest(name: string, minutes: number, body: () => Promise<void>): void {
  (process.env.GRANTLINE_SLOW ? test : test.skip)(`${name} [needs GRANTLINE_SLOW=1]`, body, minutes * 60_000);
}
