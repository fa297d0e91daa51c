"""Orders and cycles of directed graphs. Nothing here recurses."""

from collections.abc import Callable, Container, Iterable, Sequence

Edges = Callable[[int], Sequence[int]]


def postorder(roots: Iterable[int], edges: Edges, skip: Container[int] = ()) -> list[int]:
    """What the roots reach, each node after the nodes that it points to unless a cycle forbids it."""
    order: list[int] = []
    seen: set[int] = set()
    stack = [(-1, iter(roots))]
    while stack:
        for child in stack[-1][1]:
            if child not in seen and child not in skip:
                seen.add(child)
                stack.append((child, iter(edges(child))))
                break
        else:
            order.append(stack.pop()[0])
    return order[:-1]


def nearby(roots: Iterable[int], edges: Edges, most: int) -> list[int]:
    """What the roots reach, nearest first and once for each path. No edge is followed once there are `most` nodes."""
    found = list(roots)
    for node in found:  # grows as it goes
        if len(found) < most:
            found += edges(node)
    return found


def components(roots: Iterable[int], edges: Edges, skip: Container[int] = ()) -> list[list[int]]:
    """Tarjan's strongly connected components, each after those that it points to, its members in postorder."""
    found: list[list[int]] = []
    lowest: dict[int, int] = {}
    done: set[int] = set()
    finished: list[int] = []
    stack = [(-1, -1, 0, iter(roots))]
    while True:
        node, number, mark, children = stack[-1]
        for child in children:
            if child in done or child in skip:
                continue
            if child not in lowest:
                lowest[child] = len(lowest)
                stack.append((child, lowest[child], len(finished), iter(edges(child))))
                break
            lowest[node] = min(lowest[node], lowest[child])
        else:
            stack.pop()
            if not stack:
                return found
            finished.append(node)
            if lowest[node] == number:
                found.append(finished[mark:])
                done.update(found[-1])
                del finished[mark:]
            else:
                parent = stack[-1][0]
                lowest[parent] = min(lowest[parent], lowest[node])


def is_cycle(component: Sequence[int], edges: Edges) -> bool:
    return len(component) > 1 or component[0] in edges(component[0])


def within_step(component: Sequence[int], same_step: Edges) -> list[int]:
    """A component's members in their own order, but each after the members that it reads in the same step."""
    if len(component) == 1:
        return list(component)
    members = set(component)
    return postorder(component, lambda node: [arg for arg in same_step(node) if arg in members])


def shortest_cycle(start: int, edges: Edges, members: Container[int]) -> list[int]:
    """A shortest cycle from `start`, which must lie on one inside `members`, in the direction of the edges."""
    came_from: dict[int, int] = {}
    queue = [start]
    for node in queue:
        for child in edges(node):
            if child == start:
                path = [node]
                while path[-1] != start:
                    path.append(came_from[path[-1]])
                return path[::-1]
            if child in members and child not in came_from:
                came_from[child] = node
                queue.append(child)
    raise ValueError("the node is on no cycle")
