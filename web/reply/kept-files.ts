// A draft's files stay in this browser until they are sent, so that one taken off again has reached nobody.

const STORE = "files";
const inMemory = new Map<string, Blob>();

/** Gives nothing where the browser keeps no data. The files then last as long as the page. */
function inDatabase<Result>(act: (store: IDBObjectStore) => IDBRequest<Result>): Promise<Result | undefined> {
  return new Promise<Result | undefined>((resolve, reject) => {
    const opening = indexedDB.open("bobbin-drafts");
    opening.onupgradeneeded = () => opening.result.createObjectStore(STORE);
    opening.onerror = reject;
    opening.onsuccess = () => {
      const transaction = opening.result.transaction(STORE, "readwrite");
      const request = act(transaction.objectStore(STORE));
      transaction.oncomplete = () => resolve(request.result);
      transaction.onabort = reject;
      opening.result.close();
    };
  }).catch(() => undefined);
}

export async function keepFile(id: string, file: Blob): Promise<void> {
  inMemory.set(id, file);
  await inDatabase((store) => store.put(file, id));
}

export async function keptFile(id: string): Promise<Blob | undefined> {
  return inMemory.get(id) ?? inDatabase<Blob>((store) => store.get(id));
}

export async function dropFile(id: string): Promise<void> {
  inMemory.delete(id);
  await inDatabase((store) => store.delete(id));
}
