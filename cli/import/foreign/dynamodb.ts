// DynamoDB's JSON, in which each value is an object that names its type, such as {"N": "1"}.
import { Numeral, type WrittenJson } from '../../../model/json.js';
import { JSON_NULL } from '../../../model/value.js';

type Members = Map<string, WrittenJson>;

/** The plain values of a line of an export, or of an item by itself. Undefined if the object is neither. */
export function plainItem(object: Members): Members | undefined {
  const item = object.size === 1 ? object.get('Item') : undefined;
  return (item instanceof Map ? plainMembers(item) : undefined) ?? (object.size > 0 ? plainMembers(object) : undefined);
}

function plainMembers(attributes: Members): Members | undefined {
  const members: Members = new Map();
  for (const [name, attribute] of attributes) {
    const value = plainValue(attribute);
    if (value === undefined) return undefined;
    members.set(name, value);
  }
  return members;
}

const text = (value: WrittenJson) => (typeof value === 'string' ? value : undefined);
const numeral = (value: WrittenJson) => (typeof value === 'string' ? new Numeral(value) : undefined);

function list(value: WrittenJson, read: (element: WrittenJson) => WrittenJson | undefined) {
  const elements = Array.isArray(value) ? value.map(read) : undefined;
  return elements?.every((element) => element !== undefined) ? elements : undefined;
}

/** Binary stays base64, and a set becomes an array. */
function plainValue(attribute: WrittenJson): WrittenJson | undefined {
  if (!(attribute instanceof Map) || attribute.size !== 1) return undefined;
  const [type, value] = attribute.entries().next().value as [string, WrittenJson];
  switch (type) {
    case 'S':
    case 'B':
      return text(value);
    case 'N':
      return numeral(value);
    case 'BOOL':
      return typeof value === 'boolean' ? value : undefined;
    case 'NULL':
      return value === true ? JSON_NULL : undefined;
    case 'SS':
    case 'BS':
      return list(value, text);
    case 'NS':
      return list(value, numeral);
    case 'L':
      return list(value, plainValue);
    case 'M':
      return value instanceof Map ? plainMembers(value) : undefined;
    default:
      return undefined;
  }
}
