"""A pretrained model beside the combination: its inputs, its calls and its weight."""
