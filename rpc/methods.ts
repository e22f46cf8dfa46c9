// The store's operations by name, with the types of their requests and responses.
import type { Call, Reply } from '../proto/gen/kvstore/v1/store.js';

export type Request = NonNullable<Call['request']>;
export type Method = Request['$case'];
export type Response = Extract<Reply['result'], { $case: Method }>;

export type RequestOf<M extends Method> = Extract<Request, { $case: M }>['value'];
export type ResponseOf<M extends Method> = Extract<Response, { $case: M }>['value'];
