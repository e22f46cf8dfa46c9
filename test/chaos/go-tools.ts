// The Go programs of a lab. They are built before entering it, since it has no way out.
import { buildGoTool, goToolPath } from '../../bench/peers/go-tool.js';
import { isInLab } from './lab.js';

export const labTool = async (directory: string) => (isInLab() ? goToolPath(directory) : await buildGoTool(directory));
