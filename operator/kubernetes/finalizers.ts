// Adds or removes one of our finalizers.
import type { Kind, Resource } from './client/resource.js';
import type { Context } from './context.js';

/** Writes only if there is a change, and only if the object is still as given. Returns it as it then is. */
export async function setFinalizer<T extends Resource>(
  { api, term }: Context,
  kind: Kind<T>,
  object: T,
  finalizer: string,
  held: boolean,
): Promise<T> {
  const { finalizers = [], resourceVersion } = object.metadata;
  if (finalizers.includes(finalizer) === held) return object;
  term.throwIfAborted();
  const others = finalizers.filter((other) => other !== finalizer);
  const metadata = { resourceVersion, finalizers: held ? [...others, finalizer] : others };
  const patched = await api.patch(kind, object.metadata, { metadata });
  // When the last finalizer goes, the answer is the object as it was before it was deleted.
  return { ...patched, metadata: { ...patched.metadata, finalizers: metadata.finalizers } };
}
