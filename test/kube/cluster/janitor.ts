// Removes a cluster when the process that holds the other end of standard input dies without having done so.
// That is not rare: tsx kills a program that is slow to take a signal.
import { text } from 'node:stream/consumers';
import { layoutOf } from './layout.js';
import { removeCluster } from './lifecycle.js';

await text(process.stdin);
await removeCluster(layoutOf(process.argv[2]!));
