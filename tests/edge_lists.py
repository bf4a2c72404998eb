"""Short ways to read a small edge list and to look at the result."""

import io

import fitnessvar as fv


def read(content, **options):
    data = content.encode() if isinstance(content, str) else content
    return fv.read_edgelist(io.BytesIO(data), **options)


def links(net):
    return {(str(t), a, b) for t, a, b in net.to_edgelist().itertuples(index=False)}


def counts(net):
    return net.nobs, len(net.nodes), len(net.to_edgelist())


def amounts(net):
    values = net.amounts()
    sources, targets = (net.sources, net.targets) if net.bipartite else (net.nodes, net.nodes)
    return {
        (str(net.index[t]), sources[i], targets[j]): values[t, i, j]
        for t, i, j in zip(*(values > 0).nonzero(), strict=True)
    }


def unobserved(net):
    hidden = ~net.observed()
    return {
        (str(net.index[t]), net.nodes[i], net.nodes[j])
        for t, i, j in zip(*hidden.nonzero(), strict=True)
        if i != j
    }
