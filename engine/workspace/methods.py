"""The workspace's named methods, as documents."""

from engine.errors import InputError
from engine.methods import NamedMethod
from engine.spectra.identity import name_key
from engine.workspace.documents import Document
from engine.workspace.records import ConflictError, Id, checked_name
from engine.workspace.workspace import Workspace

METHOD = "named method"


def find_methods(workspace: Workspace, *kinds: str) -> list[Document]:
    """In the order of their names; only those of some kinds, if given."""
    documents = [workspace.documents.get(record.id) for record in workspace.documents.find(METHOD)]
    wanted = [document for document in documents if not kinds or document.body["kind"] in kinds]
    return sorted(wanted, key=lambda document: document.name.casefold())


def load_method(workspace: Workspace, id: Id) -> NamedMethod:
    document = workspace.documents.get(id, METHOD)
    if document.deleted_at:
        raise InputError(f"the method '{document.name}' is in the recycle bin")
    return NamedMethod.from_record(document.name, document.body)


def methods_called(workspace: Workspace, name: str, *kinds: str) -> list[Document]:
    return [item for item in find_methods(workspace, *kinds) if name_key(item.name) == name_key(name)]


def save_method(workspace: Workspace, method: NamedMethod, loaded: tuple[int, int] | None = None) -> Document:
    """A method of the same name and kind is replaced only by whoever has `loaded` its number and latest revision."""
    name = checked_name(method.name, "method")
    with workspace.transaction():
        same = methods_called(workspace, name, method.kind)
        if not same:
            return workspace.documents.create(METHOD, name, method.to_record())
        if not loaded or loaded[0] not in [document.id for document in same]:
            raise ConflictError(f"there is a method called '{same[0].name}': load it to change it, or use another name")
        return workspace.documents.update(loaded[0], method.to_record(), revision=loaded[1], name=name)
