import { credential } from 'grantline-runtime';
import { movableClock, put } from './support';

afterEach(() => jest.useRealTimers());

test('follows a file that is replaced, within a second', () => {
  const advance = movableClock();
  process.env.ORDERS_FILE = put('orders', { username: 'a', password: '1' });
  const orders = credential('orders');
  const first = orders.current();
  advance(1);
  expect(orders.current()).toBe(first);
  put('orders', { username: 'b', password: '2' });
  advance(1);
  expect([first, orders.current()]).toEqual([
    { username: 'a', password: '1' },
    { username: 'b', password: '2' },
  ]);
});

test('makes one pool for each credential, and retires the old one a little later', async () => {
  jest.useFakeTimers();
  const retire = jest.fn().mockRejectedValue(new Error('already closed'));
  const warning = jest.spyOn(process, 'emitWarning').mockImplementation(() => {});
  const file = put('orders', { username: 'a' });
  const pool = credential('orders', { file, refreshMs: 0 }).derive(({ username }) => ({ username }), retire);
  expect(pool()).toBe(pool());
  put('orders', { username: 'b' });
  expect(pool()).toEqual({ username: 'b' });
  expect(retire).not.toHaveBeenCalled();
  await jest.advanceTimersByTimeAsync(5000);
  expect(retire.mock.calls).toEqual([[{ username: 'a' }]]);
  expect(warning).toHaveBeenCalledWith(expect.stringContaining('already closed'));
});

test('tries again when making the pool failed', () => {
  const make = jest
    .fn()
    .mockImplementationOnce(() => JSON.parse(''))
    .mockReturnValue('pool');
  const pool = credential('orders', { file: put('orders', {}) }).derive(make);
  expect(pool).toThrow();
  expect(pool()).toBe('pool');
});

test.each(['PASSWORD=hunter2', '"hunter2"', '["hunter2"]', ''])('refuses the content %j without quoting it', (text) => {
  const file = put('orders', text);
  const message = `${file} holds no JSON object; leave the grant's format at its default`;
  expect(() => credential('orders', { file })).toThrow(new Error(message));
});

test('names the missing variable at the start', () => {
  expect(() => credential('shop-orders')).toThrow('SHOP_ORDERS_FILE is not set; grant "shop-orders" to this workload');
});
