function set_shock_stderr_value(name, value)
global M_
k = ral_index_(name, M_.exo_names);
M_.Sigma_e(k, k) = value^2;
end
