Rails.application.routes.draw do
  devise_for :users
  root "home#show"
  post "test/users" => "test#add_user"
  post "test/locks" => "test#lock"
end
