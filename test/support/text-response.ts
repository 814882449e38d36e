/**
 * A response that keeps its body as text. Making a stream of each body, and reading it back, would
 * take a tenth of a simulation's time.
 */
export class TextResponse extends Response {
  #text;
  #isUsed = false;

  constructor(text, init) {
    super(null, init);
    this.#text = text;
  }

  get bodyUsed() {
    return this.#isUsed;
  }

  get body() {
    return new Response(this.#text).body;
  }

  clone() {
    return new TextResponse(this.#unread(), this);
  }

  async text() {
    const text = this.#unread();
    this.#isUsed = true;
    return text;
  }

  async json() {
    return JSON.parse(await this.text());
  }

  async arrayBuffer() {
    return (await this.blob()).arrayBuffer();
  }

  async bytes() {
    return new Uint8Array(await this.arrayBuffer());
  }

  async blob() {
    return new Blob([await this.text()]);
  }

  #unread() {
    if (this.#isUsed) throw new TypeError('The body has already been read.');
    return this.#text;
  }
}
