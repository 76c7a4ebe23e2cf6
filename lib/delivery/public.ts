export type { Delivery, Format, GrantOptions } from '../core/delivery';
