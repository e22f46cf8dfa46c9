// A call's user, as it goes from node to node.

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

export const formatPass = (pass: Pass, withDigest: boolean): string =>
  `${pass.userId},${pass.revision},${withDigest ? pass.digest : 0},${pass.token}`;

export function parsePass(text: string): Pass {
  const [userId, revision, digest, token = ''] = text.split(',');
  return { userId: Number(userId), revision: Number(revision), digest: Number(digest), token };
}
