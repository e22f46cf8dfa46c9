// The user and the request for which work is done. It goes with the work, to other nodes too.
import type { Catalog } from './catalog/catalog.js';

/** What one node tells another about a call that it has let in. */
export interface Pass {
  /** 0 on an open store. */
  readonly userId: number;
  readonly token: string;
  /** The revision of the accounts by which the call was judged. */
  readonly revision: number;
  /** The same for each repeat of the request. */
  readonly digest: number;
}

export interface Actor extends Pass {
  /**
   * Judges the call again if the accounts have changed since it was let in, and throws the refusal. The node that let
   * it in may be cut off, so call this with the catalog that goes with the data that is read or written.
   */
  confirm(catalog: Catalog): void;
}

export const formatPass = (pass: Pass, withDigest: boolean): string =>
  `${pass.userId},${pass.revision},${withDigest ? pass.digest : 0},${pass.token}`;

export function parsePass(text: string): Pass {
  const [userId, revision, digest, token = ''] = text.split(',');
  return { userId: Number(userId), revision: Number(revision), digest: Number(digest), token };
}
