parameters alpha beta delta gamma phi rho;
alpha = 0.33; beta = 0.99; delta = 0.025; gamma = 2; phi = 3; rho = 0.9;
