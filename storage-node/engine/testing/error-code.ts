// How a call failed, as a text to compare.

/** The code of the error, whether it is thrown at once or later. */
export async function codeOf(action): Promise<string> {
  try {
    await action();
    return 'no error';
  } catch (error) {
    return error.code ?? error.message;
  }
}
