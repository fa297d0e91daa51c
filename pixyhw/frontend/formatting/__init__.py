"""`pixyhw fmt`: tokens with their comments, the places where a line may break, and the choice among those."""
