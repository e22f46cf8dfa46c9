// The version that a write gives its rows, for a test that has no row to take it from.
import { packVersion, type Version, type WriteOrigin } from '../version.js';

export const formatVersion = (origin: WriteOrigin): Version => packVersion(origin).toString('base64url');
